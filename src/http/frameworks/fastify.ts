import { subscribe } from 'node:diagnostics_channel';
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

export function observeFastify(): void {
  subscribe('fastify.initialization', (message) => {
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
  });
}
