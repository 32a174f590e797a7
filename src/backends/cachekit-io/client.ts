import { performance } from '../../shared/builtins.js';
import { errorMessage } from '../../shared/error-details.js';
import { REDACTED } from '../../shared/secrets.js';
import { BackendError } from '../errors.js';
import { Operations } from '../operations.js';

export const MAX_VALUE_BYTES = 25_000_000;
const LONGEST_PAUSE_MS = 300_000;

export interface ClientConfig {
  apiKey: string;
  apiUrl: string;
  timeout: number;
  fetch: typeof fetch | undefined;
}

export interface Answer {
  found: boolean;
  headers: Headers;
  body: Buffer;
}

/** In seconds, or as a date. */
function pauseOf(retryAfter: string | null): number {
  const pause = /^\d+$/.test(retryAfter ?? '') ? Number(retryAfter) * 1000 : Date.parse(retryAfter ?? '') - Date.now();
  return Math.min(pause || 0, LONGEST_PAUSE_MS);
}

async function readBody(response: Response): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    if ((size += chunk.length) > 2 * MAX_VALUE_BYTES) throw new Error('the answer is larger than any value');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** Requests to the service, with its rules for failures. None is repeated: a cache has its loader to fall back on. */
export class Client {
  readonly #config: ClientConfig;
  readonly #operations: Operations;
  #pausedUntil = 0;

  constructor(config: ClientConfig) {
    this.#config = config;
    this.#operations = new Operations('cachekit-io', config.timeout);
  }

  request(
    method: string,
    path: string,
    limit: number,
    headers: Record<string, string> = {},
    body?: Uint8Array | string,
  ): Promise<Answer> {
    return this.#operations.run(limit, async (signal) => {
      if (performance.now() < this.#pausedUntil)
        throw new BackendError('unavailable', 'CachekitIO has asked for a pause.');
      const { apiKey, apiUrl, fetch: send = fetch } = this.#config;
      const response = await send(`${apiUrl.replace(/\/+$/, '')}/v1/cache/${path}`, {
        method,
        // A request reaches the service only when L1 has missed.
        headers: { authorization: `Bearer ${apiKey}`, 'x-cachekit-l1-status': 'miss', ...headers },
        body,
        signal,
        redirect: 'manual',
      }).catch((error: unknown) => {
        const cause = errorMessage((error as Error | undefined)?.cause ?? error).replaceAll(apiKey, REDACTED);
        throw new BackendError('unavailable', `CachekitIO is unavailable: ${cause}`);
      });
      const { ok, status } = response;
      const answer = { found: ok, headers: response.headers, body: await readBody(response) };
      if (ok || (status === 404 && (method === 'GET' || method === 'HEAD'))) return answer;
      if (status !== 429 && status < 500)
        throw new BackendError('refused', `CachekitIO refused the operation with status ${status}.`);
      this.#pausedUntil = performance.now() + pauseOf(response.headers.get('retry-after'));
      throw new BackendError('unavailable', `CachekitIO is unavailable: status ${status}.`);
    });
  }

  close(): void {
    this.#operations.close();
  }
}
