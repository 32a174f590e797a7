import { catalog } from '../metrics/catalog.js';
import { metric } from '../metrics/registry.js';
import { util } from '../shared/runtime/builtins.js';
import { errorMessage } from '../shared/error-details.js';
import { boundedKey } from '../shared/data/bounded-key.js';
import { warnOnce } from '../shared/warn.js';

/** A line that is about to be written. */
export interface LogEntry {
  readonly logger: string;
  readonly level: string;
  /** The message before its `%s` placeholders are filled. */
  readonly template: string;
  /** The message with its placeholders filled. */
  readonly message: string;
  /** The line's fields, context included, already redacted. */
  readonly fields: Readonly<Record<string, unknown>>;
}

export interface LogFilter {
  /** Return `false` to drop the line. */
  allow(entry: LogEntry): boolean;
}

export type KeyMode = 'logger' | 'level' | 'global' | 'template' | 'rendered';
export type KeyFunction = (entry: LogEntry) => string;

const KEYS: Record<KeyMode, KeyFunction> = {
  logger: (entry) => entry.logger,
  level: (entry) => entry.level,
  global: () => '',
  template: (entry) => `${entry.logger}:${entry.level}:${entry.template}`,
  rendered: (entry) => `${entry.logger}:${entry.level}:${entry.message}`,
};

export function keyFunction(config: { key: KeyFunction | undefined; keyMode: KeyMode }): KeyFunction {
  const key = config.key ?? KEYS[config.keyMode];
  return (entry) => boundedKey(String(key(entry)));
}

export function countFiltered(filter: string, count = 1): void {
  metric(catalog.logFiltered).series({ filter }).add(count);
}

/** Whether every filter allows the line. One that throws allows it. */
export function passesFilters(
  filters: readonly LogFilter[],
  level: string,
  fields: Record<string, unknown>,
  [template, ...values]: unknown[],
): boolean {
  const entry: LogEntry = {
    logger: String(fields['logger']),
    level,
    template: typeof template === 'string' ? template : util.format(template ?? ''),
    get message() {
      return util.format(template ?? '', ...values);
    },
    fields,
  };
  return filters.every((filter) => {
    try {
      return filter.allow(entry) !== false;
    } catch (error) {
      warnOnce(`a log filter threw, so its line was written: ${errorMessage(error)}`, 'log filter');
      return true;
    }
  });
}
