// A cache driver for any HTTP server that keeps what is PUT to it, such as nginx with `dav_methods PUT DELETE`.
// Such a server knows nothing of expiry, so each body starts with its own. It also removes nothing by itself.
import { createHash } from 'node:crypto';
import { customBackend, type Backend, type CacheDriver } from 'spanlight/backends';

const EXPIRY_BYTES = 8;
const TIMEOUT_MS = 5000;

/** @example const backend = httpStore('http://files.internal/cache'); */
export function httpStore(baseUrl: string): Backend {
  async function request(method: string, key: string, body?: Uint8Array): Promise<Buffer | undefined> {
    // A key is any text, of any length. Its digest is a safe file name.
    const url = `${baseUrl}/${createHash('sha256').update(key).digest('hex')}`;
    // customBackend() stops waiting at its deadline, but only the driver can stop the request.
    const response = await fetch(url, { method, body, signal: AbortSignal.timeout(TIMEOUT_MS) });
    const bytes = Buffer.from(await response.arrayBuffer());
    if (response.status === 404 && method !== 'PUT') return undefined;
    if (!response.ok) throw new Error(`${method} was answered with status ${response.status}`);
    return bytes;
  }

  async function get(key: string): Promise<Uint8Array | undefined> {
    const body = await request('GET', key);
    const isLive = body !== undefined && body.length >= EXPIRY_BYTES && body.readDoubleBE() > Date.now();
    return isLive ? body.subarray(EXPIRY_BYTES) : undefined;
  }

  const driver: CacheDriver = {
    get,
    set(key, value, ttlMs = Infinity) {
      const expiry = Buffer.alloc(EXPIRY_BYTES);
      expiry.writeDoubleBE(Date.now() + ttlMs);
      return request('PUT', key, Buffer.concat([expiry, value]));
    },
    delete: (key) => request('DELETE', key),
    exists: async (key) => (await get(key)) !== undefined,
    health: () => request('HEAD', 'health'),
  };
  return customBackend(driver, { kind: 'http-store', timeout: TIMEOUT_MS });
}
