import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type IncomingMessage, type RequestListener, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { dirname, join } from 'node:path';
import { errorMessage } from '../shared/error-details.js';
import { SpanlightError } from '../shared/errors.js';
import { checkLocal, checkOrigin } from './access.js';
import { setOwnFolder } from './frames.js';
import { answerMcp } from './mcp.js';
import { collect, contentTypeOf, PROTOBUF, readRequest } from './otlp/body.js';
import { encodeStatus } from './otlp/protobuf.js';
import type { Objective } from './overview/burn.js';
import { isPublicQuery } from './queries/filters.js';
import { publicAnswer } from './queries/public-answers.js';
import { Queries, type Sources } from './queries/queries.js';
import { Refusal } from './refusal.js';
import { ProfileStore } from './store/profiles.js';
import { Store } from './store/store.js';

export interface ViewerOptions {
  port: number;
  /** A further address on which OTLP is received. */
  host: string | undefined;
  objectives: Objective[];
  /** The directory of the built page. */
  assets: string;
  profileDirectory: string;
}

type Reply = [type: string, body: string | Uint8Array, status?: number];

const JSON_TYPE = 'application/json';
const ASSETS = {
  'index.html': 'text/html; charset=utf-8',
  'main.js': 'text/javascript',
  'main.css': 'text/css',
  'icon.svg': 'image/svg+xml',
};
const VIEWS = /^\/(errors|findings|logs|map|metrics|profiles|traces(\/\w+)?)?$/;
const HEADERS = {
  'cache-control': 'no-store',
  'content-security-policy': "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
};
const MAX_CONNECTIONS = 256;

function listenFailure(port: number, host: string, cause: unknown): SpanlightError {
  const { code = '' } = cause as NodeJS.ErrnoException;
  const why =
    code === 'EADDRINUSE'
      ? 'is in use, perhaps by a collector or another spanlight dev. Stop that, or'
      : `cannot be used (${errorMessage(cause)}). Please`;
  const message = /^(?:EADDRNOTAVAIL|ENOTFOUND|EAI_|EINVAL|EAFNOSUPPORT)/.test(code)
    ? `--host ${host} is no address of this machine. 0.0.0.0 stands for all of them.`
    : `port ${port} ${why} choose another with --port; 0 takes any free one.`;
  return new SpanlightError('SPANLIGHT_LISTEN_FAILED', message, { cause });
}

/** Listens on 127.0.0.1, and with the same port on `host`. */
async function listen(
  handle: RequestListener,
  port: number,
  host = '127.0.0.1',
): Promise<{ port: number; close(): void }> {
  const servers: Server[] = [];
  const close = (): void => servers.forEach((server) => server.close().closeAllConnections());
  try {
    const { address } = await lookup(host);
    for (const each of ['0.0.0.0', '::'].includes(address) ? [address] : new Set(['127.0.0.1', address])) {
      const server = Object.assign(createServer({ requestTimeout: 30_000 }, handle), {
        maxConnections: MAX_CONNECTIONS,
      });
      servers.push(server);
      await once(server.listen(port, each), 'listening');
      ({ port } = server.address() as AddressInfo);
    }
    return { port, close };
  } catch (cause) {
    close();
    throw listenFailure(port, host, cause);
  }
}

async function mcpReply(sources: Sources, request: IncomingMessage): Promise<Reply> {
  if (request.method !== 'POST')
    throw new Refusal(405, 'This is an MCP server with the Streamable HTTP transport. It takes only POST.');
  if (contentTypeOf(request) !== JSON_TYPE) throw new Refusal(415, `The content type must be ${JSON_TYPE}.`);
  const { status, json } = answerMcp(sources, String(await collect(request)));
  return [JSON_TYPE, json === undefined ? '' : JSON.stringify(json), status];
}

async function queryReply(sources: Sources, { pathname, searchParams }: URL): Promise<Reply> {
  const name = /^\/api\/show\/(.*)/.exec(pathname)?.[1];
  const answer = isPublicQuery(name)
    ? publicAnswer(sources, name, searchParams)
    : await new Queries(sources, searchParams).forPage(pathname.slice('/api/'.length));
  return [JSON_TYPE, JSON.stringify(answer)];
}

/** Receives OTLP/HTTP, and serves the page, its queries and MCP, on one port. */
export async function startViewer({
  port,
  host,
  objectives,
  assets,
  profileDirectory,
}: ViewerOptions): Promise<{ port: number; close(): void }> {
  const ownFolder = join(dirname(assets), '/');
  const sources = { store: new Store(), profiles: new ProfileStore(profileDirectory), objectives, ownFolder };
  setOwnFolder(ownFolder);
  const files = new Map<string, Reply>(
    Object.entries(ASSETS).map(([name, type]) => [`/${name}`, [type, readFileSync(join(assets, name))]]),
  );

  async function replyTo(request: IncomingMessage): Promise<Reply> {
    const url = request.url?.startsWith('/') ? new URL(`http://localhost${request.url}`) : undefined;
    const signal = /^\/v1\/(traces|metrics|logs)$/.exec(url?.pathname ?? '')?.[1];
    if (signal === undefined || host === undefined) checkLocal(request);
    checkOrigin(request);
    if (url === undefined) throw new Refusal(400, 'The target must be a path.');
    if (signal !== undefined) {
      if (request.method !== 'POST') throw new Refusal(405, 'OTLP is sent with POST.');
      sources.store.receive(signal, await readRequest(signal, request));
      return contentTypeOf(request) === PROTOBUF ? [PROTOBUF, ''] : [JSON_TYPE, '{}'];
    }
    if (url.pathname === '/mcp') return mcpReply(sources, request);
    if (request.method !== 'GET' && request.method !== 'HEAD')
      throw new Refusal(404, 'OTLP goes to /v1/traces, /v1/metrics or /v1/logs.');
    if (url.pathname.startsWith('/api/')) return queryReply(sources, url);
    const file = files.get(VIEWS.test(url.pathname) ? '/index.html' : url.pathname);
    if (file === undefined) throw new Refusal(404, 'There is no such page.');
    return file;
  }

  function handle(request: IncomingMessage, response: ServerResponse): void {
    const send = ([type, body, status = 200]: Reply): void =>
      void response.writeHead(status, { ...HEADERS, 'content-type': type }).end(body);
    replyTo(request).then(send, (error: unknown) => {
      const [message, status] = [errorMessage(error), error instanceof Refusal ? error.status : 500];
      send(
        contentTypeOf(request) === PROTOBUF
          ? [PROTOBUF, encodeStatus(message), status]
          : [JSON_TYPE, JSON.stringify({ message }), status],
      );
    });
  }

  return listen(handle, port, host);
}
