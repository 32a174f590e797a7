import { performance } from '../../shared/runtime/builtins.js';
import { REDACTED } from '../../shared/secrets/names.js';
import { BackendError, reasonOf } from '../errors.js';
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
export class CachekitClient {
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
      const { status, ...answer } = await this.#exchange(path, { method, body, signal }, headers);
      if (answer.found || (status === 404 && (method === 'GET' || method === 'HEAD'))) return answer;
      if (status !== 429 && status < 500)
        throw new BackendError('refused', `CachekitIO refused the operation with status ${status}.`);
      this.#pausedUntil = Math.max(this.#pausedUntil, performance.now() + pauseOf(answer.headers.get('retry-after')));
      throw new BackendError('unavailable', `CachekitIO is unavailable: status ${status}.`);
    });
  }

  checkOpen(): void {
    this.#operations.checkOpen();
  }

  close(): void {
    this.#operations.close();
  }

  /** The transport's own error is not kept as the cause, because it may carry the request's headers. */
  async #exchange(
    path: string,
    init: RequestInit,
    headers: Record<string, string>,
  ): Promise<Answer & { status: number }> {
    const { apiKey, apiUrl, fetch: send = fetch } = this.#config;
    try {
      const response = await send(`${apiUrl.replace(/(\/v1\/cache)?\/*$/, '')}/v1/cache/${path}`, {
        ...init,
        // A request reaches the service only when L1 has missed.
        headers: { authorization: `Bearer ${apiKey}`, 'x-cachekit-l1-status': 'miss', ...headers },
        redirect: 'manual',
      });
      return { status: response.status, found: response.ok, headers: response.headers, body: await readBody(response) };
    } catch (error) {
      const reason = reasonOf((error as Error | undefined)?.cause ?? error).replaceAll(apiKey, REDACTED);
      throw new BackendError('unavailable', `CachekitIO is unavailable: ${reason}`);
    }
  }
}
