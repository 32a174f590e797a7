// First, so that pino can load in a bundle that has no `require`.
import '../shared/runtime/module-system.cjs';
import pino, { type Bindings, type ChildLoggerOptions, type LogFn, type Logger } from 'pino';
import { text } from '../config/kinds.js';
import { checked } from '../config/resolve.js';
import { activeContext } from '../context/active.js';
import type { Fields } from '../context/fields.js';
import { frameOf } from '../context/frame.js';
import { keepForErrorLine } from '../context/keep.js';
import { processWide } from '../shared/process-wide.js';
import { redactText } from '../shared/secrets/redact-text.js';
import { roughSize } from '../shared/data/rough-size.js';
import { allowBelowLevel, lowerLevelsOf, type LowerLevels } from './below-level.js';
import { findCaller } from './caller.js';
import { createClock } from './clock.js';
import { passesFilters } from './filter.js';
import { HeldLines } from './held-lines.js';
import { copyFields, readCall, withPlaceholdersRead, type Serializers } from './line.js';
import { addContextTo } from './mixin.js';
import { reportLostLine } from './descriptor.js';
import { createOutput, sinks } from './output.js';
import { plainLine } from './plain-line.js';
import { resolveLogConfig, type LogConfig, type LogOptions } from './settings.js';

export type { Logger };

const BOUND = Symbol.for('spanlight.v1.bound');

/**
 * A logger whose bindings stay an object. pino turns them into text at once, after which they could be neither
 * redacted nor replaced by a nearer field of the same name.
 */
interface BoundLogger extends Logger {
  [BOUND]: {
    fields: Fields;
    serializers?: Serializers | undefined;
    /** No option of pino's changes its lines. */ isPlain: boolean;
  };
}

export const isOwnLogger = (logger: object): boolean => BOUND in logger;

interface Pipeline {
  config: Readonly<LogConfig>;
  lower: LowerLevels;
  /** Set for the next line alone. */
  isHolding: boolean;
  now: (time?: number) => string;
  write: (json: string) => void;
}

function createPipeline(options?: LogOptions): Pipeline {
  const config = resolveLogConfig(options);
  return {
    config,
    lower: lowerLevelsOf(config),
    isHolding: false,
    now: createClock(config.timeZone),
    write: createOutput(config),
  };
}

const current = processWide('log-pipeline', createPipeline);

export const currentLogConfig = (): Readonly<LogConfig> => current.config;

const ERROR_LEVEL = 50;

const sayDropped = (dropped: number): void =>
  logger.warn({ dropped }, 'earlier lines below the level were dropped, as this request held too many');

/** `line` and `message` must no longer refer to the application's objects. Never throws. */
function writeLine(source: Logger, write: LogFn, level: number, line: Fields, message: unknown[]): void {
  try {
    const { filters } = current.config;
    if (filters.length === 0 || passesFilters(filters, source.levels.labels[level] ?? '', line, message))
      Reflect.apply(write, source, [line, ...message]);
  } catch (error) {
    reportLostLine(error);
  }
}

function hold(source: Logger, write: LogFn, level: number, line: Fields, given: unknown[]): void {
  const context = activeContext();
  const entry = frameOf(context)?.entry;
  if (entry === undefined) return;
  const message = withPlaceholdersRead(given);
  ((entry.held ??= new HeldLines(sayDropped)) as HeldLines).add({
    time: Date.now(),
    bytes: roughSize(line) + roughSize(message),
    context,
    write: () => writeLine(source, write, level, line, message),
  });
}

function logMethod(this: Logger, args: unknown[], write: LogFn, level: number): void {
  const { isHolding } = current;
  current.isHolding = false;
  try {
    if (level >= ERROR_LEVEL) keepForErrorLine();
    const { fields, serializers, isPlain } = (this as BoundLogger)[BOUND];
    const { caller, filters } = current.config;
    const plain = isPlain && !caller && !isHolding && filters.length === 0 ? plainLine(args, fields) : undefined;
    if (plain !== undefined)
      return current.write(`{"level":"${this.levels.labels[level]}","time":"${current.now()}"${plain}`);
    const line = Object.assign(addContextTo({ logger: undefined }), fields);
    const message = readCall(line, args, serializers);
    if (caller) line['caller'] = findCaller(logMethod);
    (isHolding ? hold : writeLine)(this, write, level, line, message);
  } catch (error) {
    reportLostLine(error);
  }
}

function createRoot(): Logger {
  const root = pino(
    {
      level: current.config.level,
      base: null,
      timestamp: () => `,"time":"${current.now(sinks.time)}"`,
      formatters: { level: (label) => ({ level: label }) },
      serializers: {
        err: (described: unknown) => described,
        msg: (message: unknown) => (typeof message === 'string' ? redactText(message) : message),
      },
      hooks: { logMethod },
    },
    { write: (json) => current.write(json) },
  );
  // eslint-disable-next-line @typescript-eslint/unbound-method -- called with each parent as `this`
  const pinoChild = root.child as unknown as (this: Logger, bindings: Bindings, options?: ChildLoggerOptions) => Logger;

  Object.assign(root, {
    [BOUND]: { fields: { logger: 'app' }, isPlain: true },
    child(this: BoundLogger, bindings: Bindings, given?: ChildLoggerOptions): Logger {
      const { serializers, ...options } = given ?? {};
      const child = pinoChild.call(this, {}, options) as BoundLogger;
      const inherited = this[BOUND];
      child[BOUND] = {
        fields: inherited.fields,
        serializers: serializers ? { ...inherited.serializers, ...serializers } : inherited.serializers,
        isPlain: inherited.isPlain && Object.keys(given ?? {}).every((name) => name === 'level'),
      };
      child.setBindings(bindings);
      return child;
    },
    setBindings(this: BoundLogger, bindings: Bindings): void {
      const bound = this[BOUND];
      this[BOUND] = { ...bound, fields: copyFields({ ...bound.fields }, bindings, bound.serializers) };
    },
    bindings(this: BoundLogger): Bindings {
      return { ...this[BOUND].fields };
    },
  });
  allowBelowLevel(root, current);
  return root;
}

/**
 * A pino logger named `app`, whose lines carry the trace ids and fields of the operation they are written in.
 * @example logger.info({ total }, 'paid');
 */
export const logger: Logger = processWide('logger', createRoot);

/**
 * A logger like `logger` under another name.
 * @example const log = createLogger('shop.api');
 */
export function createLogger(name: string): Logger {
  return logger.child({ logger: checked('The name of a logger', text, name) });
}

/**
 * Sets up every spanlight logger, made before or after, and returns the resolved configuration.
 * Each call replaces the one before: what it leaves out comes from `SPANLIGHT_LOG_*` or the default.
 * @example configureLogging({ level: 'debug', format: 'logfmt' });
 */
export function configureLogging(options?: LogOptions): Readonly<LogConfig> {
  Object.assign(current, createPipeline(options));
  logger.level = current.config.level;
  return current.config;
}
