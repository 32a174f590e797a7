import { once } from 'node:events';
import { initTRPC, TRPCError } from '@trpc/server';
import { createExpressMiddleware } from '@trpc/server/adapters/express';
import { createHTTPServer } from '@trpc/server/adapters/standalone';
import { applyWSSHandler } from '@trpc/server/adapters/ws';
import express from 'express';
import { logger } from 'spanlight';
import { WebSocket, WebSocketServer } from 'ws';

const t = initTRPC.create();
const guarded = t.procedure.use(() => Promise.reject(new TRPCError({ code: 'UNAUTHORIZED' })));
const router = t.router({
  user: t.router({
    byId: t.procedure.concat(t.procedure).query(() => (logger.info('in procedure'), 1)),
    getAllOpenOrdersByUserId: t.procedure.query(() => router.createCaller({}).user.byId()),
    secret: guarded.query(() => 2),
  }),
  boom: t.procedure.query(() => Promise.reject(new RangeError('db is down'))),
});

const mounted = express().use('/:tenant/trpc', createExpressMiddleware({ router })).listen(0, '127.0.0.1');
const standalone = createHTTPServer({ router }).listen(0, '127.0.0.1');
await Promise.all([once(mounted, 'listening'), once(standalone, 'listening')]);
applyWSSHandler({ wss: new WebSocketServer({ server: standalone }), router });

const result = [];
for (const url of [
  ...['user.getAllOpenOrdersByUserId', 'user.secret', 'boom', 'user.byId,boom?batch=1&input={}', 'nothing'].map(
    (path) => `http://127.0.0.1:${mounted.address().port}/acme/trpc/${path}`,
  ),
  `http://127.0.0.1:${standalone.address().port}/user.getAllOpenOrdersByUserId`,
]) {
  const response = await fetch(url);
  await response.text();
  result.push(response.status);
}
const socket = new WebSocket(`ws://127.0.0.1:${standalone.address().port}`);
await once(socket, 'open');
socket.send(JSON.stringify({ id: 1, method: 'query', params: { path: 'user.byId' } }));
result.push(String(await once(socket, 'message')));
logger.info({ result });
socket.close();
mounted.close();
standalone.close();
