import { isSecret, REDACTED } from '../../shared/secrets/names.js';
import { words } from '../../shared/data/text.js';

/**
 * One value without the credentials, query and fragment of a URL in it. Stricter than `redactUrls`, because a report
 * gets pasted into tickets, and it does not parse, because a malformed URL is what people come to the doctor with.
 */
export function hideUrl(value: string): string {
  const [, scheme = '', rest = ''] = /^([^]*?:\/\/)?([^]*)$/.exec(value) ?? [];
  if (scheme === '' && !/:[^]*@|\?[^]*=/.test(rest)) return value;
  const at = rest.lastIndexOf('@');
  const query = rest.search(/[?#]/);
  // Either a password with a `?` or a query with an `@`.
  if (query !== -1 && query < at) return `${scheme}${REDACTED}`;
  const place = rest.slice(at + 1).replace(/([?#])[^]*/, `$1${REDACTED}`);
  return `${scheme}${at === -1 ? '' : `${REDACTED}@`}${place}`;
}

/** A value that is fit to show under this name. */
export function hideNamed(name: string, value: unknown): unknown {
  if (isSecret(name, value) || words(name).at(-1) === 'key') return REDACTED;
  return typeof value === 'string' ? hideUrl(value) : value;
}
