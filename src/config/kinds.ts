import { MAX_TIMER_MS } from '../shared/async/timers.js';
import { parseDuration } from './duration.js';

/** One type of option. Both readers answer undefined for what they refuse. */
export interface Kind<T> {
  /** Completes "must be …". */
  readonly expected: string;
  /** Reads a value given in code. */
  fromValue(value: unknown): T | undefined;
  /** Reads a trimmed, non-empty variable. Absent when the option can only be set in code. */
  fromText?(text: string): T | undefined;
  /** Advice on one refused value. */
  hint?(value: unknown): string | undefined;
  /** The value may hold a secret, so no message repeats it. */
  readonly sensitive?: boolean;
}

export interface TextKind<T> extends Kind<T> {
  fromText(text: string): T | undefined;
}

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** A string that `read` checks and converts, the same in code and in a variable. */
export function textual<T>(expected: string, read: (text: string) => T | undefined): TextKind<T> {
  return { expected, fromText: read, fromValue: (value) => (typeof value === 'string' ? read(value) : undefined) };
}

export const text = textual('text that is not empty', (value) => (value.trim() === '' ? undefined : value));

export const secret: TextKind<string> = { ...text, sensitive: true };

export const url: TextKind<string> = {
  ...textual('an http:// or https:// URL', (value) =>
    /^https?:\/\//i.test(value) && URL.canParse(value) ? value : undefined,
  ),
  sensitive: true,
};

export const timeZone = textual('an IANA time zone such as Europe/Paris', (zone) => {
  try {
    new Intl.DateTimeFormat('en-US', { timeZone: zone.trim() });
    return zone.trim();
  } catch {
    return undefined;
  }
});

export const boolean: TextKind<boolean> = {
  expected: 'true or false',
  fromValue: (value) => (typeof value === 'boolean' ? value : undefined),
  fromText: (value) =>
    /^(true|1|yes|on)$/i.test(value) ? true : /^(false|0|no|off)$/i.test(value) ? false : undefined,
};

export function oneOf<const T extends string>(...values: T[]): TextKind<T> {
  return textual(`one of ${values.join(', ')}`, (value) =>
    values.find((known) => known === value.trim().toLowerCase()),
  );
}

export function number(expected: string, accepts: (value: number) => boolean): TextKind<number> {
  const fromValue = (value: unknown): number | undefined =>
    typeof value === 'number' && Number.isFinite(value) && accepts(value) ? value : undefined;
  return { expected, fromValue, fromText: (value) => (DECIMAL.test(value) ? fromValue(Number(value)) : undefined) };
}

export const positive = number('a number above 0', (value) => value > 0);
export const ratio = number('a number from 0 to 1', (value) => value >= 0 && value <= 1);

export function integer(min: number, max: number): TextKind<number> {
  return number(`a whole number from ${min} to ${max}`, (n) => Number.isInteger(n) && n >= min && n <= max);
}

export const MIB = 1024 * 1024;
export const byteCount = number('a whole number of bytes, at least 1', (n) => Number.isSafeInteger(n) && n >= 1);

/** Resolves to milliseconds. */
export function duration({ min = 1, max = Infinity } = {}): TextKind<number> {
  const milliseconds = number('', (value) => value >= min && value <= max);
  const fromText = (value: string): number | undefined => milliseconds.fromValue(parseDuration(value));
  const limit = max === Infinity ? '' : ` and at most ${max}ms`;
  return {
    expected: `a duration such as 250ms, 30s, 5m, 1.5h or 30d, at least ${min}ms${limit}`,
    fromText,
    fromValue: (value) => (typeof value === 'string' ? fromText(value) : milliseconds.fromValue(value)),
    hint: (value) =>
      typeof value === 'string' && DECIMAL.test(value)
        ? `Give it a unit: "${value}ms" for milliseconds or "${value}s" for seconds.`
        : undefined,
  };
}

/** A delay that one timer can hold. */
export const delay = duration({ max: MAX_TIMER_MS });

function all<T>(items: (T | undefined)[]): readonly T[] | undefined {
  return items.includes(undefined) ? undefined : Object.freeze(items as T[]);
}

function splitList(value: string): string[] {
  return value
    .split(',')
    .map((item) => item.trim())
    .filter(Boolean);
}

/** An array or a single item in code; separated by commas in a variable. */
export function listOf<T>(item: Kind<T>): Kind<readonly T[]> {
  return {
    expected: `a list in which each item is ${item.expected}`,
    fromValue: (value) => all((Array.isArray(value) ? value : [value]).map((each) => item.fromValue(each))),
    ...(item.fromText && { fromText: (value) => all(splitList(value).map((each) => item.fromText?.(each))) }),
  };
}

function decodePair(pair: string): [string, string] | undefined {
  const at = pair.indexOf('=');
  try {
    return at < 1
      ? undefined
      : [decodeURIComponent(pair.slice(0, at).trim()), decodeURIComponent(pair.slice(at + 1).trim())];
  } catch {
    return undefined;
  }
}

/** An object in code; `a=1,b=2` with percent-encoded values in a variable. */
export function pairs<T>(
  expected: string,
  accepts: (value: unknown, key: string) => value is T,
): TextKind<Readonly<Record<string, T>>> {
  function fromValue(value: unknown): Readonly<Record<string, T>> | undefined {
    if (!isRecord(value) || Symbol.iterator in value) return undefined;
    const entries = Object.entries(value).filter(([, each]) => each !== undefined);
    const valid = entries.every(([key, each]) => accepts(each, key));
    return valid ? Object.freeze(Object.fromEntries(entries) as Record<string, T>) : undefined;
  }
  return {
    expected: `${expected}: an object in code, name=value,name=value in a variable`,
    sensitive: true,
    fromValue,
    fromText(value) {
      const entries = all(splitList(value).map(decodePair));
      return entries && fromValue(Object.fromEntries(entries));
    },
  };
}

export function callback<T extends (...args: never[]) => unknown>(): Kind<T> {
  return { expected: 'a function', fromValue: (value) => (typeof value === 'function' ? (value as T) : undefined) };
}

/** An object of the user's, known by its methods. */
export function objectWith<T>(...methods: (keyof T & string)[]): Kind<T> {
  return {
    expected: `an object with ${methods.map((name) => `${name}()`).join(', ')}`,
    fromValue: (value) =>
      isRecord(value) && methods.every((name) => typeof value[name] === 'function') ? (value as T) : undefined,
  };
}

export function either<A, B>(first: Kind<A>, second: Kind<B>): Kind<A | B> {
  return {
    expected: `${first.expected}, or ${second.expected}`,
    fromValue: (value) => first.fromValue(value) ?? second.fromValue(value),
    fromText: (value) => first.fromText?.(value) ?? second.fromText?.(value),
  };
}
