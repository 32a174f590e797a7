// Finds secrets in text by their value, or by the names in a serialised body. Every step takes linear time.
import { applyMasks } from './masks.js';
import { redactQuery, redactUrls } from './redact-urls.js';
import { isSecret, REDACTED } from './names.js';

/** Text that has none of these needs no further look, and most text has none. */
const SUSPECT = /[="@{\r]|eyJ|PRIVATE KEY|[Bb]earer|BEARER|Basic /;

/** A key that was cut off has no closing line. */
const PRIVATE_KEY = /-----BEGIN [A-Z ]{0,30}PRIVATE KEY[A-Z ]{0,10}-----[^]*?(?:-----END [A-Z ]{0,50}-----|$)/g;
/** The header of a JSON Web Token starts with `{"`, which in base64 is `eyJ`. An encrypted one has five parts. */
const JWT = /(?:(?<![\w-])|(?<=%[\dA-Fa-f]{2}))eyJ[\w-]{6,}\.[\w-]*(?:\.[\w-]*){1,3}/g;
const BEARER =
  /(\bbearer(?: {1,4}|%20)|\bauthorization["':= ]{1,5}basic )([\w.~+/-](?:[\w.~+/|-]|:(?=\w)){3,4096}[\w.~+/|-]*=*)/gi;
/** V8 quotes the text around a syntax error, which is a piece of someone's request. */
const JSON_EXCERPT = /(?<=', )(?:\.\.\.)?\\?"[^]{0,80}?"(?:\.\.\.)? is not valid JSON/g;
/** A name in JSON, which may be broken, cut off, escaped or part of a longer text. Prose and SQL quote names too. */
const JSON_NAME = /(?<=[{,]\s{0,64})(\\{0,3}")([\w. [\]-]{1,128})\1\s{0,8}:(?!:)\s{0,8}/g;
/** Where the text before the name is missing, the value shows that this is JSON. */
const LONE_JSON_NAME = /(\\{0,3}")([\w. [\]-]{1,128})\1\s{0,8}:\s{0,8}(?=\\{0,3}"|[\d{[])/g;
/** A name and the start of a value in an object or a Map as Node prints it, which is how loggers put one into a message. */
const INSPECTED_NAME =
  /[{,]\s{1,64}('?)([\w.][\w.$[\]-]{0,127})\1(?::| =>) (?=['"`\d{[<-]|\w{1,64}(?:\(\d{1,9}\))? [{[]|[\w./+=-]{1,512}(?:,| \}))/g;
/** A buffer in JSON, which may be the TLS key in the error of an HTTP client. */
const JSON_BUFFER = /((\\{0,3}")Buffer\2,\s{0,64}\2data\2: ?)\[[\d,\s]*\]?/g;
/** A line of a request's head, as it was sent or as Node prints that. */
const HEADER_LINE = /(?<=\n|\\n|')([\w-]{1,64}): [^\r\n\\']+(?=\r\n|\\r\\n)/g;
/** One `name=value`, or several that are joined by `&`. */
const PAIRS = /(?<![^\s"'`(:,{\\&])([\w.%[\]-]{1,128})=("[^"\n]{0,512}"|'[^'\n]{0,512}'|[^\s"\\]*)/g;
/** Text that is a form and nothing else, in which a quote ends no value. */
const FORM = /^[\w.%[\]-]{1,128}=[^\s&]*&\S*$/;
const SQL =
  /^\s*(?:select\s[^]{0,4096}?\bfrom|insert\s+into|update\s+\S+\s+set|delete\s+from|with\s+\S+\s+as|merge\s+into)\b/i;

/** "Bearer token" and "bearer token-based authentication" are prose. */
const isWord = (text: string): boolean => text.length <= 16 && /^[A-Za-z][a-z]+(?:-based)?\.?$/.test(text);

function redactBearer(all: string, lead: string, token: string, at: number, text: string): string {
  const isHeader = /authorization["':= ]{1,5}$/i.test(text.slice(Math.max(0, at - 18), at));
  return isWord(token) && !isHeader ? all : lead + REDACTED;
}

/** In a form, `code` and `key` are secret too. In a lone pair such as `code=ECONNRESET` they are not. */
function redactPairs(text: string): string {
  if (FORM.test(text)) return redactQuery(text);
  const isSql = SQL.test(text);
  const hidden = (pair: string, name: string, value: string): string =>
    isSecret(name, parsed(value)) ? `${name}=REDACTED` : pair;
  return text.replace(PAIRS, (all, name: string, value: string) => {
    const quote = /^(["']).*\1$/.exec(value)?.[1];
    const closing = quote ? '' : (/['`),\]]{0,3}$/.exec(value.slice(-3))?.[0] ?? '');
    const pairs = all.slice(0, all.length - closing.length);
    if (!quote && value.includes('&')) return redactQuery(pairs) + closing;
    if (isSql || value === closing) return all;
    if (isSecret(name, parsed(value))) return `${name}=REDACTED${closing}`;
    if (quote) return `${name}=${quote}${redactPairs(value.slice(1, -1))}${quote}`;
    return pairs.replace(/(?<=,)([\w.-]{1,128})=([^,]+)/g, hidden) + closing;
  });
}

/** Where the JSON value at `start` ends. `quote` is `"`, with the backslashes that it has in JSON inside JSON. */
function endOfValue(text: string, start: number, quote: string): number {
  let depth = 0;
  let isInString = false;
  for (let at = start; at < text.length; at++) {
    const char = text[at] as string;
    if (text.startsWith(quote, at)) {
      at += quote.length - 1;
      isInString = !isInString;
      if (!isInString && depth === 0) return at + 1;
    } else if (isInString) {
      // An escaped quote or backslash takes twice the room of a quote.
      if (text.startsWith('\\'.repeat(quote.length), at)) at += 2 * quote.length - 1;
    } else if (char === '{' || char === '[') depth++;
    else if (depth === 0 && /[,}\]\n]/.test(char)) return at;
    else if ((char === '}' || char === ']') && --depth === 0) return at + 1;
  }
  return text.length;
}

/** The same for a value as `util.inspect` prints it, with any of three quotes, and long text joined by `+`. */
function endOfInspected(text: string, start: number): number {
  let depth = 0;
  let quote: string | undefined;
  for (let at = start; at < text.length; at++) {
    const char = text[at] as string;
    if (quote !== undefined) {
      if (char === '\\') at++;
      else if (char === quote || char === '\n') quote = undefined;
    } else if (/['"`]/.test(char)) quote = char;
    else if (/[{[(]/.test(char)) depth++;
    else if (depth > 0) depth -= Number(/[}\])]/.test(char));
    else if (/[,})]/.test(char) || text.startsWith(' }', at) || (char === '\n' && text[at - 1] !== '+')) return at;
  }
  return text.length;
}

/** Only a short value is parsed, to see whether it is a flag or a count. */
function parsed(value: string): unknown {
  try {
    return value.length < 512 ? JSON.parse(value) : value;
  } catch {
    return value;
  }
}

/** Hides the value after each secret name that `names` finds. Its groups are the name's quote, and the name. */
function redactMembers(text: string, names: RegExp, endOf: typeof endOfValue, defaultQuote = ''): string {
  let [result, copied] = ['', 0];
  names.lastIndex = 0;
  for (let found = names.exec(text); found !== null; found = names.exec(text)) {
    const [, quote = '', name = ''] = found;
    if (!isSecret(name)) continue;
    const start = names.lastIndex;
    names.lastIndex = endOf(text, start, quote);
    if (!isSecret(name, parsed(text.slice(start, names.lastIndex)))) continue;
    result += text.slice(copied, start) + (quote || defaultQuote) + REDACTED + (quote || defaultQuote);
    copied = names.lastIndex;
  }
  return result + text.slice(copied);
}

function redactSuspect(text: string): string {
  let clean = text.includes('PRIVATE KEY') ? text.replace(PRIVATE_KEY, REDACTED) : text;
  if (clean.includes('is not valid JSON')) clean = clean.replace(JSON_EXCERPT, 'the text is not valid JSON');
  if (clean.includes('Buffer')) clean = clean.replace(JSON_BUFFER, `$1$2${REDACTED}$2`);
  if (/"\s{0,8}:/.test(clean))
    for (const names of [JSON_NAME, LONE_JSON_NAME]) clean = redactMembers(clean, names, endOfValue);
  if (/\r\n|\\r\\n/.test(clean))
    clean = clean.replace(HEADER_LINE, (all, name: string) => (isSecret(name) ? `${name}: ${REDACTED}` : all));
  if (/\{\s/.test(clean)) clean = redactMembers(clean, INSPECTED_NAME, endOfInspected, "'");
  clean = redactUrls(clean.includes('=') ? redactPairs(clean) : clean);
  if (clean.includes('eyJ')) clean = clean.replace(JWT, REDACTED);
  return clean.replace(BEARER, redactBearer);
}

/**
 * Hides the secrets in any text: those in URLs, JSON and form bodies, private keys, JSON Web Tokens, bearer tokens, and
 * what the `mask` option names.
 */
export function redactText(text: string): string {
  return applyMasks(SUSPECT.test(text) ? redactSuspect(text) : text);
}
