import { textual } from './kinds.js';
import { checked, resolveOptions, type Resolved, type Schema } from './resolve.js';
import { words } from '../shared/data/text.js';

/** A name is a metric attribute and part of a variable and of a storage key. */
const instanceName = textual('1 to 128 characters without spaces or control characters', (name) =>
  /^[^\s\p{Cc}]{1,128}$/u.test(name) ? name : undefined,
);

/** Resolves the options of a named instance: `CircuitBreaker` and `pay-eu` read `SPANLIGHT_CIRCUIT_BREAKER_PAY_EU_*`. */
export function resolveNamed<Config>(
  className: string,
  name: string,
  schema: Schema<Config>,
  options: unknown,
): Resolved<Config> {
  checked(`The name of a ${className}`, instanceName, name);
  const envPrefix = `SPANLIGHT_${words(className).join('_')}_${name.replace(/[^a-z\d]/gi, '_')}_`.toUpperCase();
  return resolveOptions({ label: `${className} "${name}"`, envPrefix, schema }, options);
}
