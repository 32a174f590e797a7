// OTEL_* variables follow their specification: a bad value gets a warning and the default, never an error.
import { integer, type Kind } from '../config/kinds.js';
import { readVariable, refusal, type Environment, type Option } from '../config/resolve.js';
import { warnOnce } from '../shared/warn.js';
import { MAX_TIMER_MS } from '../shared/timers.js';

/** The first of `variables` that holds a valid value. */
export function standard<T>(env: Environment, kind: Kind<T>, ...variables: string[]): T | undefined {
  for (const variable of variables) {
    const given = readVariable(env, variable);
    if (given === undefined) continue;
    const value = kind.fromText?.(given);
    if (value !== undefined) return value;
    warnOnce(`${variable} is ignored: it ${refusal(kind, given)}`);
  }
  return undefined;
}

/** An option that a standard variable also sets. That variable may be spelled differently, as `variableKind`. */
export function standardOption<T>(
  kind: Kind<NonNullable<T>>,
  variable: string,
  fallback: NoInfer<T>,
  variableKind: Kind<NonNullable<T>> = kind,
): Option<T> {
  return { kind, fallback: (env) => standard(env, variableKind, variable) ?? fallback };
}

/** The specification's durations are bare milliseconds. */
export const milliseconds = integer(0, MAX_TIMER_MS);
