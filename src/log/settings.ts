import { boolean, either, listOf, objectWith, oneOf, textual, timeZone } from '../config/kinds.js';
import { option, optional, resolveConfig, type EnvOptions, type Schema } from '../config/resolve.js';
import type { LogFilter } from './filter.js';

export type LogLevel = 'trace' | 'debug' | 'info' | 'warn' | 'error' | 'fatal';
/** A named format, or a template such as `'{time} {level} {msg} {fields}'`. */
export type LogFormat = 'auto' | 'json' | 'logfmt' | 'text' | 'pretty' | `${string}{${string}}${string}`;

export interface LogStream {
  write(line: string): unknown;
}

export interface LogConfig {
  /**
   * The logger writes the lines of this level and above. With `'silent'`, it writes none.
   * @default 'info'
   */
  level: LogLevel | 'silent';
  /**
   * Lines from this level up to `level` are held with their request or job, and are written only if that fails. Without
   * this option, no lines are held.
   */
  levelOnFailure: LogLevel | undefined;
  /** Inside a sampled trace, lines are written from this level up. Without this option, `level` applies there too. */
  levelWhenSampled: LogLevel | undefined;
  /**
   * Lines are written in this format, or by a template such as `'{time} {level} {msg}'`. `'auto'` means `'pretty'` on a
   * terminal and `'json'` elsewhere.
   * @default 'auto'
   */
  format: LogFormat;
  /**
   * The `time` of a line is written in this IANA zone, such as `Europe/Paris`. Without a zone, it is in UTC and ends in
   * `Z`.
   */
  timeZone: string | undefined;
  /**
   * With `true`, each line gets `caller`, the file and line of the log call. That costs a few microseconds a line.
   * @default false
   */
  caller: boolean;
  /**
   * Lines are written to this standard stream, or to any object that has `write(line)`.
   * @default 'stdout'
   */
  destination: 'stdout' | 'stderr' | LogStream;
  /**
   * Each line is written at once. With `false`, the lines for stdout or stderr are gathered and written once in each
   * turn of the event loop, which takes less CPU time. They are still written at exit and after an uncaught error.
   * @default true
   */
  sync: boolean;
  /**
   * A line is written only if each of these filters allows it.
   * @default []
   */
  filters: readonly LogFilter[];
}

export type LogOptions = { [Name in keyof LogConfig]?: LogConfig[Name] | undefined } & EnvOptions;

const template = textual('a template such as "{time} {level} {msg}"', (format) =>
  /\{[\w.-]+\}/.test(format) ? (format as LogFormat) : undefined,
);

export const LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal'] as const;
export const logLevel = oneOf(...LEVELS, 'silent');

export const logSchema: Schema<LogConfig> = {
  level: option(logLevel, 'info'),
  levelOnFailure: optional(oneOf(...LEVELS)),
  levelWhenSampled: optional(oneOf(...LEVELS)),
  format: option(either(oneOf('auto', 'json', 'logfmt', 'text', 'pretty'), template), 'auto'),
  timeZone: optional(timeZone),
  caller: option(boolean, false),
  destination: option(either(oneOf('stdout', 'stderr'), objectWith<LogStream>('write')), 'stdout'),
  sync: option(boolean, true),
  filters: option(listOf(objectWith<LogFilter>('allow')), []),
};

export function resolveLogConfig(options?: LogOptions): Readonly<LogConfig> {
  return resolveConfig({ label: 'Logging', envPrefix: 'SPANLIGHT_LOG_', schema: logSchema }, options);
}
