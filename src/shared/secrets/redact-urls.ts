import { isAllowed, isSecret } from './names.js';
import { words } from '../data/text.js';

/** Too common as field names to hide everywhere, but in a URL they are OAuth codes, signatures and session ids, as a `key` is an API key. */
const QUERY_ONLY_NAMES = new Set(['code', 'sig', 'sid']);

const decoded = (text: string): string =>
  text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));

/** tRPC and GraphQL clients put JSON, or the text of a query, into the value of a parameter. */
function hasSecretMember(value: string): boolean {
  const members = /\{|%7B/i.test(value) ? decoded(value).matchAll(/(?<![\w.-])([\w.-]{1,128})[\\"\s+]{0,8}:/g) : [];
  return [...members].some(([, name = '']) => isSecret(name));
}

function isSecretParameter(encoded: string): boolean {
  const name = decoded(encoded);
  if (isAllowed(name)) return false;
  return QUERY_ONLY_NAMES.has(name.toLowerCase()) || words(name).at(-1) === 'key' || isSecret(name);
}

/** Hides the secret values of a query string, with or without its `?`. In SQL, a comma or a bracket follows a `?`. */
export function redactQuery(query: string): string {
  return query.replace(
    /(^|[?&#;])([^?&#;=\s,()]{1,128})=([^&#\s]*)/g,
    (_, lead: string, name: string, value: string) => {
      if (isSecretParameter(name) || hasSecretMember(value) || /%3A%2F%2F[^/]{1,512}%40/i.test(value))
        return `${lead}${name}=REDACTED`;
      // A value may be a URL with a query of its own, as in `next=/reset?token=…`, encoded or not.
      const inner = [...value.matchAll(/(?:[?;]|%3F|%26)([\w.-]{1,128})(?:=|%3D)/gi)];
      return `${lead}${name}=${inner.some((match) => isSecretParameter(match[1] ?? '')) ? 'REDACTED' : value}`;
    },
  );
}

/** The second form is a password with a `/`, `?` or `#` left unencoded, which a port followed by a path is not. */
const CREDENTIALS = /:\/\/(?:[^\s/?#"]{1,1024}|[^\s/?#":@[]{0,256}:(?!\d+[/?#])[^\s"@]{1,256})@/g;

/** Hides the credentials and secret query values of the URLs inside any text. */
export function redactUrls(text: string): string {
  const plain = text.includes('://') && text.includes('@') ? text.replace(CREDENTIALS, '://REDACTED@') : text;
  return plain.includes('=') ? plain.replace(/[?#;][^\s"]+/g, redactQuery) : plain;
}
