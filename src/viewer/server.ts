import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { errorMessage } from '../shared/error-details.js';
import { SpanlightError } from '../shared/errors.js';
import type { Objective } from './overview/burn.js';
import { answer } from './api.js';
import { contentTypeOf, PROTOBUF, readRequest } from './otlp/body.js';
import { encodeStatus } from './otlp/protobuf.js';
import { Refusal } from './refusal.js';
import { Store } from './store/store.js';

export interface ViewerOptions {
  port: number;
  objectives: Objective[];
  /** The directory of the built page. */
  assets: string;
}

type Reply = [type: string, body: string | Uint8Array];

const JSON_TYPE = 'application/json';
const ASSETS = {
  'index.html': 'text/html; charset=utf-8',
  'main.js': 'text/javascript',
  'main.css': 'text/css',
  'icon.svg': 'image/svg+xml',
};
const VIEWS = /^\/(logs|traces(\/\w+)?)?$/;
const HEADERS = {
  'cache-control': 'no-store',
  'content-security-policy': "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
};
const MAX_CONNECTIONS = 256;

/** Any web page can send a request to loopback, or have its own name resolve to it. Any port passes, for tunnels. */
function checkSender({ headers: { host = '', origin } }: IncomingMessage): void {
  if (!/^(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/i.test(host))
    throw new Refusal(403, 'The Host must be localhost or 127.0.0.1.');
  if (origin !== undefined && origin !== `http://${host.toLowerCase()}`)
    throw new Refusal(403, 'Requests from other sites are refused.');
}

function listenFailure(port: number, cause: unknown): SpanlightError {
  const why =
    (cause as NodeJS.ErrnoException).code === 'EADDRINUSE'
      ? 'is in use, perhaps by a collector or another spanlight dev. Stop that, or'
      : `cannot be used (${errorMessage(cause)}). Please`;
  const message = `port ${port} ${why} choose another with --port; 0 takes any free one.`;
  return new SpanlightError('SPANLIGHT_LISTEN_FAILED', message, { cause });
}

/** Receives OTLP/HTTP and serves the page, on one loopback port. */
export async function startViewer({
  port,
  objectives,
  assets,
}: ViewerOptions): Promise<{ url: string; close(): void }> {
  const store = new Store();
  const files = new Map<string, Reply>(
    Object.entries(ASSETS).map(([name, type]) => [`/${name}`, [type, readFileSync(join(assets, name))]]),
  );

  async function replyTo(request: IncomingMessage): Promise<Reply> {
    checkSender(request);
    if (!request.url?.startsWith('/')) throw new Refusal(400, 'The target must be a path.');
    const url = new URL(`http://localhost${request.url}`);
    const signal = /^\/v1\/(traces|metrics|logs)$/.exec(url.pathname)?.[1];
    if (signal !== undefined) {
      if (request.method !== 'POST') throw new Refusal(405, 'OTLP is sent with POST.');
      store.receive(signal, await readRequest(signal, request));
      return contentTypeOf(request) === PROTOBUF ? [PROTOBUF, ''] : [JSON_TYPE, '{}'];
    }
    if (request.method !== 'GET' && request.method !== 'HEAD')
      throw new Refusal(404, 'OTLP goes to /v1/traces, /v1/metrics or /v1/logs.');
    if (url.pathname.startsWith('/api/')) return [JSON_TYPE, JSON.stringify(answer(store, objectives, url))];
    const file = files.get(VIEWS.test(url.pathname) ? '/index.html' : url.pathname);
    if (file === undefined) throw new Refusal(404, 'There is no such page.');
    return file;
  }

  function handle(request: IncomingMessage, response: ServerResponse): void {
    const send = (status: number, [type, body]: Reply): void =>
      void response.writeHead(status, { ...HEADERS, 'content-type': type }).end(body);
    replyTo(request).then(
      (reply) => send(200, reply),
      (error: unknown) => {
        const message = errorMessage(error);
        const isProtobuf = contentTypeOf(request) === PROTOBUF;
        const reply: Reply = isProtobuf ? [PROTOBUF, encodeStatus(message)] : [JSON_TYPE, JSON.stringify({ message })];
        send(error instanceof Refusal ? error.status : 500, reply);
      },
    );
  }

  const server = createServer({ requestTimeout: 30_000 }, handle);
  server.maxConnections = MAX_CONNECTIONS;
  await once(server.listen(port, '127.0.0.1'), 'listening').catch((cause: unknown) => {
    throw listenFailure(port, cause);
  });
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close: () => server.close().closeAllConnections(),
  };
}
