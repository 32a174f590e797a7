import { channel, type Channel } from 'node:diagnostics_channel';
import { notesOf } from '../notes.js';

interface FastifyRequest {
  raw: object;
  routeOptions?: { url?: string };
}

type Done = () => void;

interface Fastify {
  addHook(name: 'onRequest', hook: (request: FastifyRequest, reply: unknown, done: Done) => void): void;
  addHook(name: 'onError', hook: (request: FastifyRequest, reply: unknown, error: unknown, done: Done) => void): void;
}

function addHooks(message: unknown): void {
  const { fastify } = message as { fastify: Fastify };
  fastify.addHook('onRequest', (request, _reply, done) => {
    const notes = notesOf(request.raw);
    if (notes !== undefined) notes.route = request.routeOptions?.url;
    done();
  });
  fastify.addHook('onError', (request, _reply, error, done) => {
    const notes = notesOf(request.raw);
    if (notes !== undefined) notes.thrown = { error };
    done();
  });
}

const SUBSCRIBER = Symbol.for('spanlight.v1.subscriber');

export function observeFastify(): void {
  const initialization = channel('fastify.initialization') as Channel & { [SUBSCRIBER]?: typeof addHooks };
  // Jest's test files share the channel, and only the latest of them is still running.
  if (initialization[SUBSCRIBER]) initialization.unsubscribe(initialization[SUBSCRIBER]);
  initialization.subscribe((initialization[SUBSCRIBER] = addHooks));
}
