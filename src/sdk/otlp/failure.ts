import { redactText } from '../../shared/secrets/redact-text.js';
import { REDACTED } from '../../shared/secrets/names.js';
import { isDebugging, warnOnce } from '../../shared/warn.js';
import type { ExportTarget } from './target.js';

/** A shorter part of a credential would match ordinary words. */
const MIN_CREDENTIAL = 4;

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** A receiver's own words, without the credentials that it was sent and may repeat, or any other secret. */
export function cleanReason({ url, headers }: ExportTarget, reason: string): string {
  const { username, password, searchParams } = new URL(url);
  const basic = Buffer.from(`${decoded(username)}:${decoded(password)}`).toString('base64');
  const sent = [...Object.values(headers), username, password, ...(username ? [basic] : []), ...searchParams.values()];
  const forms = sent
    .flatMap((each) => [each, ...each.split(/[\s,;=]+/)])
    .flatMap((each) => [
      each,
      decoded(each),
      encodeURIComponent(each.toWellFormed()),
      JSON.stringify(each).slice(1, -1),
    ])
    .filter((each) => each.length >= MIN_CREDENTIAL)
    .sort((a, b) => b.length - a.length);
  return redactText(forms.reduce((text, each) => text.replaceAll(each, REDACTED), reason));
}

/**
 * One warning for each collector and cause, whichever signal meets it first. Credentials and query are left out, and so
 * is the receiver's `reason` unless OTEL_LOG_LEVEL asks for it.
 */
export function warnOfFailure(target: ExportTarget, cause: string, reason?: string): void {
  const { origin, pathname } = new URL(target.url);
  let more = cause === 'ECONNREFUSED' ? ' Start a collector there, or set SPANLIGHT_EXPORTER to console or none.' : '';
  if (reason !== undefined)
    more = isDebugging() ? ` It said: ${cleanReason(target, reason)}` : ' OTEL_LOG_LEVEL=debug shows its reason.';
  warnOnce(`could not export ${target.signal} to ${origin}${pathname}: ${cause}.${more}`, `export ${origin} ${cause}`);
}
