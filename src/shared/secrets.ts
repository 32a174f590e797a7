import { ConfigError } from './errors.js';
import { processWide } from './process-wide.js';
import { words } from './text.js';

export const REDACTED = '[REDACTED]';

export const DEFAULT_SECRET_NAMES: readonly string[] = (
  'password passwd passphrase passcode pass pwd secret token apiKey accessKey privateKey signingKey encryptionKey ' +
  'authorization auth bearer jwt cookie sessionId credential signature connectionString dsn otp pin cardNumber ' +
  'creditCard cvv cvc ssn masterKey hmacKey totp dbPass'
).split(' ');

/** Too common as field names to hide everywhere, but in a URL they are OAuth codes and signatures, as a `key` is an API key. */
const QUERY_ONLY_NAMES = new Set(['code', 'sig']);
/** `tokenType` and `authMethod` say something about a secret, and are none themselves. */
const DESCRIBING_WORDS = new Set(['type', 'kind', 'count', 'length', 'method', 'scheme', 'provider', 'mode', 'status']);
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

/** Whether the value stored under `name` must be hidden. */
export function isSecret(name: string, value?: unknown): boolean {
  let verdict = list.verdicts.get(name);
  if (verdict === undefined) {
    verdict = matchesTerm(name);
    if (list.verdicts.size >= MAX_CACHED_NAMES) list.verdicts.clear();
    if (name.length <= MAX_NAME) list.verdicts.set(name, verdict);
  }
  // `inputTokens: 512` is a count.
  return verdict && typeof value !== 'boolean' && !(typeof value === 'number' && /tokens$/i.test(name));
}

function isSecretParameter(encoded: string): boolean {
  const name = encoded.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  return QUERY_ONLY_NAMES.has(name.toLowerCase()) || words(name).at(-1) === 'key' || isSecret(name);
}

/** Hides the secret values of a query string, with or without its `?`. */
export function redactQuery(query: string): string {
  return query.replace(/(^|[?&#;])([^?&#;=\s]{1,128})=([^&#\s]*)/g, (_, lead: string, name: string, value: string) => {
    if (isSecretParameter(name) || /%3A%2F%2F[^/]{1,512}%40/i.test(value)) return `${lead}${name}=REDACTED`;
    // A value may be a URL with a query of its own, as in `next=/reset?token=…`, encoded or not.
    const inner = [...value.matchAll(/(?:[?;]|%3F|%26)([\w.-]{1,128})(?:=|%3D)/gi)];
    return `${lead}${name}=${inner.some((match) => isSecretParameter(match[1] ?? '')) ? 'REDACTED' : value}`;
  });
}

/** The second form is a password with a `/`, `?` or `#` left unencoded, which a port followed by a path is not. */
const CREDENTIALS = /:\/\/(?:[^\s/?#"]{1,1024}|[^\s/?#":@[]{0,256}:(?!\d+[/?#])[^\s"@]{1,256})@/g;

/** Hides the credentials and secret query values of the URLs inside any text. */
export function redactUrls(text: string): string {
  const plain = text.includes('://') && text.includes('@') ? text.replace(CREDENTIALS, '://REDACTED@') : text;
  return plain.includes('=') ? plain.replace(/[?#;][^\s"]+/g, redactQuery) : plain;
}
