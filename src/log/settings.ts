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
  /** Default `info`. */
  level: LogLevel | 'silent';
  /**
   * Lines from this level up to `level` are held with their request or job, and written only if that fails.
   * By default none are held.
   */
  levelOnFailure: LogLevel | undefined;
  /** Inside a sampled trace, lines are written from this level. By default `level` applies there too. */
  levelWhenSampled: LogLevel | undefined;
  /** Default `auto`: `pretty` on a terminal, else `json`. */
  format: LogFormat;
  /** An IANA zone such as `Europe/Paris`, for `time`. Default UTC. */
  timeZone: string | undefined;
  /** Adds `caller`, the file and line of the log call, at a few microseconds a line. Default `false`. */
  caller: boolean;
  /** Default `stdout`. */
  destination: 'stdout' | 'stderr' | LogStream;
  /**
   * With `false`, the lines for stdout or stderr are gathered and written once in each turn of the event loop, which
   * takes less CPU time. They are still written at exit and after an uncaught error. Default `true`.
   */
  sync: boolean;
  /** A line is written only if every filter allows it. Default none. */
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
