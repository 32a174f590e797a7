import type { IncomingMessage, ServerResponse } from 'node:http';
import { splitTarget } from '../http/attributes.js';

export type Probe = 'liveness' | 'readiness';
export type Answer = (probe: Probe) => Promise<{ status: string }>;

export type NodeHandler = (request: IncomingMessage, response: ServerResponse, next?: () => void) => void;
export type FetchHandler = (request: Request) => Promise<Response>;

interface FastifyReply {
  code(status: number): { headers(values: object): { send(body: string): unknown } };
}

/** Typed loosely, so that using it needs no particular version of Fastify's types. */
export type FastifyPlugin = (app: unknown, options: unknown, done: () => void) => void;

const PATHS = new Map<string, Probe>([
  ['/healthz', 'liveness'],
  ['/livez', 'liveness'],
  ['/health/live', 'liveness'],
  ['/readyz', 'readiness'],
  ['/health/ready', 'readiness'],
]);
const HEADERS = { 'content-type': 'application/json; charset=utf-8', 'cache-control': 'no-store' };

function probeOf(method: string | undefined, target: string): Probe | undefined {
  return method === 'GET' || method === 'HEAD' ? PATHS.get(splitTarget(target)[0].replace(/\/$/, '')) : undefined;
}

async function render(answer: Answer, probe: Probe): Promise<[code: number, body: string]> {
  const report = await answer(probe);
  return [report.status === 'unhealthy' ? 503 : 200, JSON.stringify(report)];
}

export function nodeHandler(answer: Answer): NodeHandler {
  return (request, response, next) => {
    const probe = probeOf(request.method, request.url ?? '');
    if (probe === undefined) return next ? next() : void response.writeHead(404).end();
    void render(answer, probe).then(
      ([code, body]) => response.headersSent || response.writeHead(code, HEADERS).end(body),
    );
  };
}

export function fetchHandler(answer: Answer): FetchHandler {
  return async ({ method, url }) => {
    const probe = probeOf(method, url);
    if (probe === undefined) return new Response(null, { status: 404 });
    const [status, body] = await render(answer, probe);
    return new Response(method === 'HEAD' ? null : body, { status, headers: HEADERS });
  };
}

export function fastifyPlugin(answer: Answer): FastifyPlugin {
  return (app, _options, done) => {
    for (const [path, probe] of PATHS) {
      const handler = async (_request: unknown, reply: FastifyReply): Promise<unknown> => {
        const [code, body] = await render(answer, probe);
        return reply.code(code).headers(HEADERS).send(body);
      };
      (app as { get(path: string, options: object, handler: unknown): void }).get(path, { logLevel: 'warn' }, handler);
    }
    done();
  };
}
