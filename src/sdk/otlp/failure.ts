import { warnOnce } from '../../shared/warn.js';
import type { Target } from './target.js';

/** One warning for each collector and cause, whichever signal meets it first. Credentials and query are left out. */
export function warnOfFailure({ signal, url }: Target, cause: string): void {
  const { origin, pathname } = new URL(url);
  const advice =
    cause === 'ECONNREFUSED' ? ' Start a collector there, or set SPANLIGHT_EXPORTER to console or none.' : '';
  warnOnce(`could not export ${signal} to ${origin}${pathname}: ${cause}.${advice}`, `export ${origin} ${cause}`);
}
