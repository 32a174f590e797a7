// OTEL_* variables follow their specification: a bad value gets a warning and the default, never an error.
import { integer, listOf, oneOf, text, type Kind } from '../../config/kinds.js';
import { readVariable, refusal, type Environment, type Option } from '../../config/resolve.js';
import { warnOnce } from '../../shared/warn.js';
import { MAX_TIMER_MS } from '../../shared/async/timers.js';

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

/** The valid items of a list, in which one unknown item does not void the others. Undefined if there is none. */
export function standardList<T>(env: Environment, kind: Kind<T>, variable: string): T[] | undefined {
  const items = standard(env, listOf(text), variable)?.flatMap(
    (item) => standard({ [variable]: item }, kind, variable) ?? [],
  );
  return items?.length ? items : undefined;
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

const UNSUPPORTED: [variables: RegExp, instead: string][] = [
  [/^OTEL_(EXPERIMENTAL_)?CONFIG_FILE$/, 'Use the other variables, or the options of start().'],
  [/^OTEL_EXPORTER_(ZIPKIN|JAEGER)_/, 'Pass such an exporter to start() as traceExporter.'],
  [/^OTEL_EXPORTER_OTLP_(SPAN|METRIC)_INSECURE$/, 'Use the TRACES or METRICS form of it.'],
  [/^OTEL_ENTITIES$/, 'Use OTEL_RESOURCE_ATTRIBUTES.'],
];
const propagatorName = oneOf('tracecontext', 'baggage', 'b3', 'b3multi', 'jaeger', 'none');

/** Warns of the specification's variables that would otherwise be passed over in silence. */
export function warnOfUnsupported(env: Environment): void {
  for (const name of Object.keys(env)) {
    const [, instead] = UNSUPPORTED.find(([variables]) => variables.test(name)) ?? [];
    if (instead && readVariable(env, name) !== undefined)
      warnOnce(`${name} is ignored: it is not supported. ${instead}`);
  }
  standardList(env, propagatorName, 'OTEL_PROPAGATORS');
}
