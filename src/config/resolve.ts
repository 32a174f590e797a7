import { ConfigError } from '../shared/errors.js';
import { cut, words } from '../shared/data/text.js';
import { boolean, isRecord, text, type Kind } from './kinds.js';

export type Environment = Readonly<Record<string, string | undefined>>;

/** Accepted by every component beside its own options. */
export interface EnvOptions {
  /** The component reads its environment variables under this prefix instead of its own, such as `SPANLIGHT_LOG_`. */
  envPrefix?: string | undefined;
  /**
   * The component reads environment variables for the options that code does not set. With `false`, it ignores them.
   * @default true
   */
  readEnv?: boolean | undefined;
}

export interface Option<T, Config = unknown> {
  readonly kind: Kind<NonNullable<T>>;
  readonly required?: boolean;
  /** The value when neither code nor the option's own variable gives one. It sees the options declared before it. */
  fallback(env: Environment, earlier: Partial<Config>, given: ReadonlySet<string>): T;
}

export type Schema<Config> = { readonly [Name in keyof Config]-?: Option<Config[Name], Config> };

export function option<T>(kind: Kind<NonNullable<T>>, fallback: NoInfer<T>): Option<T> {
  return { kind, fallback: () => fallback };
}

export function optional<T>(kind: Kind<NonNullable<T>>): Option<T | undefined> {
  return { kind, fallback: () => undefined };
}

export function required<T>(kind: Kind<NonNullable<T>>): Option<T> {
  return { kind, required: true, fallback: () => undefined as T };
}

/** The variable of an option: `SPANLIGHT_LOG_` and `timeZone` give `SPANLIGHT_LOG_TIME_ZONE`. */
export function variableName(prefix: string, optionName: string): string {
  return `${prefix}${prefix.endsWith('_') ? '' : '_'}${words(optionName).join('_').toUpperCase()}`;
}

/** A variable without its outer spaces; undefined when that leaves nothing. */
export function readVariable(env: Environment, name: string): string | undefined {
  return env[name]?.trim() || undefined;
}

function show(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(cut(value, 80));
  if (Array.isArray(value))
    return `[${value
      .slice(0, 10)
      .map((item) => (Array.isArray(item) ? '[…]' : show(item)))
      .join(', ')}]`;
  if (typeof value === 'function') return 'a function';
  return isRecord(value) ? 'an object' : String(value);
}

/** Says what a kind takes and what it was given: "must be …, not …." */
export function refusal(kind: Kind<unknown>, value: unknown): string {
  const hint = kind.hint?.(value);
  return `must be ${kind.expected}${kind.sensitive ? '' : `, not ${show(value)}`}.${hint ? ` ${hint}` : ''}`;
}

/** Checks one value given in code. `subject` starts the message of the error. */
export function checked<T>(subject: string, kind: Kind<T>, value: unknown): T {
  const result = kind.fromValue(value);
  if (result === undefined) throw new ConfigError(`${subject} ${refusal(kind, value)}`);
  return result;
}

export interface Component<Config> {
  /** Names the component in errors. */
  label: string;
  /** Absent for a component that is only configured in code. */
  envPrefix?: string;
  schema: Schema<Config>;
}

export interface Resolved<Config> {
  config: Readonly<Config>;
  /** The options that were set in code or by their own variable. */
  given: ReadonlySet<keyof Config>;
  /** Empty under `readEnv: false`. */
  env: Environment;
}

/** Resolves a component's options: code, then environment, then default. The result is frozen. */
export function resolveConfig<Config>(component: Component<Config>, options?: unknown): Readonly<Config> {
  return resolveOptions(component, options).config;
}

export function resolveOptions<Config>(component: Component<Config>, options: unknown = {}): Resolved<Config> {
  const { label, schema } = component;
  if (!isRecord(options)) throw new ConfigError(`${label}: the options must be an object, not ${show(options)}.`);

  const known = [...Object.keys(schema), ...(component.envPrefix ? ['envPrefix', 'readEnv'] : [])];
  const unknown = Object.keys(options).find((name) => !known.includes(name) && options[name] !== undefined);
  if (unknown !== undefined) {
    throw new ConfigError(`${label}: unknown option ${show(unknown)} in code. The options are ${known.join(', ')}.`);
  }

  const fromCode = <T>(name: string, kind: Kind<T>): T | undefined =>
    options[name] === undefined ? undefined : checked(`${label}: option ${name} (set in code)`, kind, options[name]);
  const prefix = fromCode('envPrefix', text) ?? component.envPrefix;
  const env = fromCode('readEnv', boolean) === false ? {} : process.env;

  function fromEnv<T>(name: string, kind: Kind<T>): T | undefined {
    if (prefix === undefined || !kind.fromText) return undefined;
    const variable = variableName(prefix, name);
    const given = readVariable(env, variable);
    if (given === undefined) return undefined;
    const value = kind.fromText(given);
    if (value === undefined)
      throw new ConfigError(`${label}: option ${name} (from ${variable}) ${refusal(kind, given)}`);
    return value;
  }

  const config: Record<string, unknown> = {};
  const given = new Set<string>();
  for (const [name, each] of Object.entries(schema as Record<string, Option<unknown>>)) {
    const value = fromCode(name, each.kind) ?? fromEnv(name, each.kind);
    if (value !== undefined) given.add(name);
    else if (each.required) {
      const variable = prefix === undefined || env !== process.env ? '' : ` or as ${variableName(prefix, name)}`;
      throw new ConfigError(
        `${label}: option ${name} is missing. Set it in code${variable}, to ${each.kind.expected}.`,
      );
    }
    config[name] = value ?? each.fallback(env, config, given);
  }
  return { config: Object.freeze(config as Config), given: given as Set<keyof Config>, env };
}
