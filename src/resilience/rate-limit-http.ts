import type { IncomingMessage, ServerResponse } from 'node:http';
import { BackendError } from '../backends/errors.js';
import { callback, either, positive } from '../config/kinds.js';
import { option, resolveConfig, type Schema } from '../config/resolve.js';
import type { RateLimitResult } from '../limits/algorithms.js';
import { clientKey } from './client-address.js';

export interface AcquireOptions {
  /**
   * The call uses the allowance of this key, such as a user's id. The key is never a metric attribute.
   * @default one key that all callers share
   */
  key?: string | number | undefined;
  /**
   * The call takes this many tokens. The cost must be above 0, and at most the limit.
   * @default 1
   */
  cost?: number | undefined;
}

export interface MiddlewareOptions<Request> {
  /**
   * This function says whose allowance a request uses.
   * @default the client's address: `request.ip` where the framework sets it, or else the socket's. The port is left
   * out, and an IPv6 address stands for its /64 network.
   */
  key?: ((request: Request) => string | number | undefined | Promise<string | number | undefined>) | undefined;
  /**
   * Each request takes this many tokens. A function gets the request and returns the number.
   * @default 1
   */
  cost?: number | ((request: Request) => number) | undefined;
}

export type Middleware<Request> = (request: Request, response: ServerResponse, next: (error?: unknown) => void) => void;

const seconds = (milliseconds: number): string => String(Math.ceil(milliseconds / 1000));

/**
 * The `RateLimit`, `RateLimit-Policy` and `X-RateLimit-*` headers of a result, and `Retry-After` for a refusal.
 * Times are seconds from now.
 * @example reply.headers(rateLimitHeaders(result));
 */
export function rateLimitHeaders(result: RateLimitResult, policy = 'default'): Record<string, string> {
  const { allowed, remaining, retryAfterMs, resetAfterMs } = result;
  const name = `"${policy.replace(/[^ !#-[\]-~]/g, '_')}"`;
  const limit = String(Math.floor(result.limit));
  return {
    RateLimit: `${name};r=${remaining};t=${seconds(allowed ? resetAfterMs : retryAfterMs)}`,
    'RateLimit-Policy': `${name};q=${limit}`,
    'X-RateLimit-Limit': limit,
    'X-RateLimit-Remaining': String(remaining),
    'X-RateLimit-Reset': seconds(resetAfterMs),
    ...(!allowed && { 'Retry-After': seconds(retryAfterMs) }),
  };
}

type HttpLimitConfig = {
  [Name in keyof MiddlewareOptions<IncomingMessage>]-?: NonNullable<MiddlewareOptions<IncomingMessage>[Name]>;
};

const schema: Schema<HttpLimitConfig> = {
  key: option<HttpLimitConfig['key']>(callback(), (request) =>
    clientKey((request as { ip?: string }).ip ?? request.socket.remoteAddress),
  ),
  cost: option(either(positive, callback<(request: IncomingMessage) => number>()), 1),
};

/** `RateLimit` and `RateLimit-Policy` list every limiter that a request has passed. The others tell of the one with least left. */
function addHeaders(response: ServerResponse, result: RateLimitResult, name: string): void {
  const leftBefore = Number(response.getHeader('X-RateLimit-Remaining'));
  const isTightest = !result.allowed || !(leftBefore <= result.remaining);
  for (const [header, value] of Object.entries(rateLimitHeaders(result, name))) {
    if (header.startsWith('RateLimit')) {
      const policy = value.slice(0, value.lastIndexOf('"') + 1);
      const before = [response.getHeader(header) ?? []].flat().flatMap((each) => String(each).split(/, (?=")/));
      response.setHeader(header, [...before.filter((each) => !each.startsWith(policy)), value].join(', '));
    } else if (isTightest) response.setHeader(header, value);
  }
}

function answer(response: ServerResponse, status: number, error: string): void {
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify({ error }));
}

export function limitRequests(
  name: string,
  acquire: (options: AcquireOptions) => Promise<RateLimitResult>,
  options: unknown,
): Middleware<IncomingMessage> {
  const { key, cost } = resolveConfig({ label: 'middleware()', schema }, options);

  async function admits(request: IncomingMessage, response: ServerResponse): Promise<boolean> {
    const wanted = { key: await key(request), cost: typeof cost === 'number' ? cost : cost(request) };
    const result = await acquire(wanted).catch((error: unknown) => {
      if (!(error instanceof BackendError)) throw error;
    });
    if (response.headersSent) return false;
    if (result) addHeaders(response, result, name);
    if (result === undefined) answer(response, 503, 'Service Unavailable');
    else if (!result.allowed) answer(response, 429, 'Too Many Requests');
    return result?.allowed === true;
  }

  return (request, response, next) => void admits(request, response).then((admitted) => admitted && next(), next);
}
