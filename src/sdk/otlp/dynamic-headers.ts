import { errorMessage } from '../../shared/error-details.js';
import type { HeadersFunction } from '../config/options.js';
import { after } from '../background/real-timers.js';
import { headers as validHeaders } from '../config/settings.js';
import type { ExportTarget } from './target.js';
import { asOwnWork } from '../background/own-work.js';
import { isThenable } from '../../shared/async/thenable.js';

/**
 * Asks the application for its headers before each attempt, and keeps the latest in `target.headers`, where the last
 * send finds them: an exiting process cannot wait for a promise. The result rejects with a message that is safe to show.
 */
export function dynamicHeaders(target: ExportTarget, ask: HeadersFunction): () => Promise<Record<string, string>> {
  const fixed = target.headers;

  function take(given: unknown): Record<string, string> {
    const checked = validHeaders.fromValue(given);
    if (checked === undefined) throw new Error('it must return an object of valid HTTP headers');
    const own = Object.entries(checked).map(([name, value]): [string, string] => [name.toLowerCase(), value]);
    return (target.headers = { ...fixed, ...Object.fromEntries(own) });
  }

  const headers = (): Promise<Record<string, string>> =>
    new Promise<Record<string, string>>((resolve, reject) => {
      const given = asOwnWork(ask);
      if (!isThenable(given)) return resolve(take(given));
      const cancel = after(target.timeout, () => reject(new Error('it did not answer within exportTimeout')));
      void Promise.resolve(given).then(take).then(resolve, reject).finally(cancel);
    }).catch((error: unknown) => {
      throw new Error(`the headers function failed (${errorMessage(error)})`);
    });

  // A process may exit before its first export. The function is called once start() has returned.
  Promise.resolve()
    .then(headers)
    .catch(() => undefined);
  return headers;
}
