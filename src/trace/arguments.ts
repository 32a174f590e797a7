import { captureFields, fieldValue, mergeFields, type Fields } from '../context/fields.js';
import { util } from '../shared/runtime/builtins.js';
import { errorMessage } from '../shared/error-details.js';
import { isSecret, REDACTED } from '../shared/secrets/names.js';
import { warnOnce } from '../shared/warn.js';
import type { Binding } from './parameters.js';

export type FieldsCallback = (...args: never[]) => unknown;

/** Reads data properties only: a getter or a proxy would notice being read a second time. */
function member(holder: unknown, key: string | number): unknown {
  if (typeof holder !== 'object' || holder === null || util.types.isProxy(holder)) return undefined;
  return Object.getOwnPropertyDescriptor(holder, key)?.value;
}

/** The fields of the arguments that `bindings` name. Each of them has a path. */
export function argumentFields(bindings: readonly Binding[], args: readonly unknown[]): Fields | undefined {
  let fields: Fields | undefined;
  for (const { field, names, path = [] } of bindings) {
    let value = args[path[0] as number];
    for (let depth = 1; depth < path.length; depth++) value = member(value, path[depth] as string | number);
    if (typeof value === 'object' && value !== null) continue;
    const kept = fieldValue(field, value);
    if (kept === undefined) continue;
    (fields ??= {})[field] = names.length > 1 && names.some((name) => isSecret(name, value)) ? REDACTED : kept;
  }
  return fields;
}

/** Adds what the `fields` option returns. Its failure costs those fields, never the call. */
export function withCustomFields(
  fields: Fields | undefined,
  custom: FieldsCallback,
  self: unknown,
  args: readonly unknown[],
  operationName: string,
): Fields | undefined {
  try {
    const result: unknown = Reflect.apply(custom, self, args);
    if (!(result instanceof Promise)) return mergeFields(fields, captureFields(result));
    result.catch(() => undefined);
    warnOnce(`the fields option of ${operationName} returned a promise; it must return the fields themselves.`);
  } catch (error) {
    warnOnce(`the fields option of ${operationName} threw: ${errorMessage(error)}`, `fields ${operationName}`);
  }
  return fields;
}

/** Whether every `skip` name is a parameter. If not, the secret it meant may be there under another name. */
export function skipMatches(skip: readonly string[], bindings: readonly Binding[], subject: string): boolean {
  const missing = skip.filter((name) => !bindings.some(({ names }) => names.includes(name)));
  if (missing.length > 0) {
    warnOnce(
      `${subject} has no parameter named ${missing.join(', ')} to skip, so none of its arguments are recorded. ` +
        'Check the spelling. If a minifier or another decorator hides the names, use skipAll with fields.',
    );
  }
  return missing.length === 0;
}
