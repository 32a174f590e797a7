import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { addContext, logger } from 'spanlight';
import { WebSocket, WebSocketServer } from 'ws';

const verifyClient = ({ req }, done) => setImmediate(done, !req.url.includes('private'), 401);
const server = new WebSocketServer({ port: 0, host: '127.0.0.1', verifyClient }).on('connection', (socket) => {
  addContext({ room: 'lobby' });
  logger.info('connected');
  socket.on('message', (data) => (logger.info('message'), socket.send(data)));
});
await once(server, 'listening');
const url = `ws://127.0.0.1:${server.address().port}`;

const socket = new WebSocket(`${url}/rooms/42`, { headers: { 'x-request-id': 'r-1' } });
await once(socket, 'open');
await sleep(100);
socket.send('hello');
const [echo] = await once(socket, 'message');
const [refusal] = await once(new WebSocket(`${url}/private`), 'error');
logger.info({ result: [String(echo), refusal.message] });
socket.close();
server.close();
