import { parseArgs, type ParseArgsConfig } from 'node:util';
import type { Kind } from '../config/kinds.js';
import { checked } from '../config/resolve.js';
import { errorMessage } from '../shared/error-details.js';
import { ConfigError } from '../shared/errors.js';

export interface Command {
  /** The first line is the synopsis. */
  help: string;
  run(args: string[]): void | Promise<void>;
}

type Flags = NonNullable<ParseArgsConfig['options']>;

export function parse<const T extends Flags>(
  args: string[],
  options: T,
): ReturnType<typeof parseArgs<{ options: T; allowPositionals: true }>> {
  try {
    return parseArgs({ args, options, allowPositionals: true });
  } catch (cause) {
    throw new ConfigError(errorMessage(cause).replace(/ To specify a positional[^]*/, ''), { cause });
  }
}

/** Checks a flag's value, if it was given. */
export function flag<T>(name: string, kind: Kind<T>, value: string | undefined): T | undefined {
  return value === undefined ? undefined : checked(`--${name}`, kind, kind.fromText?.(value) ?? value);
}
