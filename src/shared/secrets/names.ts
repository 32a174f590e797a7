import { ConfigError } from '../errors.js';
import { processWide } from '../process-wide.js';
import { words } from '../data/text.js';

export const REDACTED = '[REDACTED]';

export const DEFAULT_SECRET_NAMES: readonly string[] = (
  'password passwd passphrase passcode pass pwd secret token apiKey accessKey privateKey signingKey encryptionKey ' +
  'authorization auth bearer jwt cookie sessionId credential signature connectionString dsn otp pin cardNumber ' +
  'creditCard cvv cvc ssn masterKey hmacKey totp dbPass'
).split(' ');

/** `tokenType` and `authMethod` say something about a secret, and are none themselves. */
const DESCRIBING_WORDS = new Set(['type', 'kind', 'count', 'length', 'method', 'scheme', 'provider', 'mode', 'status']);
/** With one of these words in the name, as in `tokensUsed` and `authDurationMs`, a number is a measurement. */
const MEASURING_WORDS = new Set(
  (
    'tokens used usage details stats total per rate limit remaining size duration latency time ms seconds ttl age ' +
    'expires expiry attempts retries failures'
  ).split(' '),
);
/** Shorter terms must be whole words: `pin` is not to match `shipping`. */
const MIN_SUBSTRING_TERM = 6;
const MAX_CACHED_NAMES = 2000;
const MAX_NAME = 128;

const toTerm = (name: string): string => words(name).join('');

const list = processWide('secrets', () => ({
  terms: new Set(
    [...DEFAULT_SECRET_NAMES, ...(process.env['SPANLIGHT_SECRET_NAMES']?.split(',') ?? [])].map(toTerm).filter(Boolean),
  ),
  verdicts: new Map<string, boolean>(),
}));

/** The names of `allowNames`, as terms. */
const allowed = processWide('allowed-names', () => new Set<string>());

/** Replaces the list of names that are never taken for secrets. */
export function setAllowedNames(names: readonly string[]): void {
  allowed.clear();
  for (const name of names) allowed.add(toTerm(name));
  list.verdicts.clear();
}

export const isAllowed = (name: string): boolean =>
  allowed.size > 0 && name.length <= MAX_NAME && allowed.has(toTerm(name));

/**
 * Extends the list of names whose values are redacted in spans, logs, metric attributes and URLs.
 * Case and separators are ignored.
 * @example addSecretNames('iban', 'dateOfBirth');
 */
export function addSecretNames(...names: string[]): void {
  if (names.some((name) => typeof name !== 'string' || toTerm(name) === '')) {
    throw new ConfigError("addSecretNames() takes names as separate strings, such as addSecretNames('iban', 'dob').");
  }
  for (const name of names) list.terms.add(toTerm(name));
  list.verdicts.clear();
}

function matchesTerm(fullName: string): boolean {
  const name =
    fullName.length > 2 * MAX_NAME ? `${fullName.slice(0, MAX_NAME)} ${fullName.slice(-MAX_NAME)}` : fullName;
  const parts = words(name).map((word) => word.replace(/\d{1,4}$/, ''));
  const joined = toTerm(name);
  if (list.terms.has(joined) || /(tokens?|pwd)$/.test(joined)) return true;
  if (DESCRIBING_WORDS.has(parts.at(-1) ?? '')) return false;
  for (const term of list.terms) {
    if (term.length >= MIN_SUBSTRING_TERM && joined.includes(term)) return true;
    if (parts.includes(term) || parts.includes(`${term}s`)) return true;
  }
  return false;
}

const MAX_MEASUREMENT_DEPTH = 3;

/** Whether this is a number, or a small plain object that holds nothing else. Getters are not called. */
function isNumeric(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return typeof value === 'number' || (depth > 0 && value === null);
  if (depth === MAX_MEASUREMENT_DEPTH || Object.prototype.toString.call(value) !== '[object Object]') return false;
  const members = Object.values(Object.getOwnPropertyDescriptors(value));
  return members.length > 0 && members.every((each) => isNumeric(each.value, depth + 1));
}

function isMeasurement(name: string, value: unknown): boolean {
  if (typeof value !== 'number' && typeof value !== 'object') return false;
  const parts = words(name.slice(-MAX_NAME));
  // In `oneTimePin` and `usedOtp`, the last word says what the value is.
  const last = parts.at(-1) ?? '';
  const isCounted = /tokens$|\b(to (first|last)|per( output)?) token$/.test(parts.join(' '));
  const isMeasured = isCounted || (!list.terms.has(last) && parts.some((word) => MEASURING_WORDS.has(word)));
  // `cardDetails` and `otpDetails` hold numbers that are secrets. Only tokens are counted in an object.
  if (typeof value === 'object' && !parts.some((word) => /^tokens?$/.test(word))) return false;
  try {
    return isMeasured && !/^(code|number|value|id|key)$/.test(last) && isNumeric(value, 0);
  } catch {
    return false;
  }
}

/** Whether the value stored under `name` must be hidden. */
export function isSecret(name: string, value?: unknown): boolean {
  let verdict = list.verdicts.get(name);
  if (verdict === undefined) {
    verdict = matchesTerm(name) && !isAllowed(name);
    if (list.verdicts.size >= MAX_CACHED_NAMES) list.verdicts.clear();
    if (name.length <= MAX_NAME) list.verdicts.set(name, verdict);
  }
  return verdict && typeof value !== 'boolean' && !isMeasurement(name, value);
}
