import { once } from 'node:events';
import { promisify } from 'node:util';
import * as grpc from '@grpc/grpc-js';
import { addContext, logger, span } from 'spanlight';

const encode = (value) => Buffer.from(JSON.stringify(value));
const method = (path, requestStream = false, responseStream = false) => ({
  path,
  requestStream,
  responseStream,
  requestSerialize: encode,
  requestDeserialize: JSON.parse,
  responseSerialize: encode,
  responseDeserialize: JSON.parse,
});
const served = {
  get: method('/demo.Shop/Get'),
  list: method('/demo.Shop/List', false, true),
  upload: method('/demo.Shop/Upload', true),
  chat: method('/demo.Shop/Chat', true, true),
  check: method('/grpc.health.v1.Health/Check'),
};

const server = new grpc.Server();
server.addService(served, {
  get({ request, metadata }, respond) {
    logger.info({ baggage: metadata.get('baggage')[0] }, 'in get');
    addContext({ userId: 7 }, { scope: 'request' });
    if (request.throws) throw new RangeError('no such shelf');
    const trailer = new grpc.Metadata();
    trailer.set('stock', '3');
    // A BigInt makes the serializer throw, after the handler has answered.
    respond(request.code ? { code: request.code, message: 'refused' } : null, request.big ? 1n : {}, trailer);
  },
  list(call) {
    call.write({});
    if (call.request.fails) call.emit('error', Object.assign(new Error('disk gone'), { code: grpc.status.DATA_LOSS }));
    else call.end();
  },
  upload(call, respond) {
    call.on('data', () => logger.info('in upload')).on('end', () => respond(null, {}));
  },
  chat: (call) => call.on('data', (message) => call.write(message)),
  check: (_call, respond) => respond(null, {}),
});
const port = await promisify(server.bindAsync).call(server, '127.0.0.1:0', grpc.ServerCredentials.createInsecure());
const Client = grpc.makeGenericClientConstructor({ ...served, missing: method('/demo.Shop/Missing') }, 'Shop');
const client = new Client(`127.0.0.1:${port}`, grpc.credentials.createInsecure());

const result = [];
async function statusOf(call) {
  const { code, metadata } = await new Promise((resolve) => call.on('error', () => {}).on('status', resolve));
  result.push([grpc.status[code], ...metadata.get('stock')].join(' '));
}
const ignore = () => {};
const shared = new grpc.Metadata();
shared.set('baggage', 'tenant=mine');

await span({ name: 'caller', parent: { 'x-request-id': 'r-1' } }, async () => {
  for (const request of [{}, { code: 5 }, { code: 13 }, { throws: true }, { big: true }])
    await statusOf(client.get(request, shared, ignore));
  for (const request of [{}, { fails: true }]) await statusOf(client.list(request).resume());
  await statusOf(client.upload(ignore).end({}));
  const chat = client.chat();
  chat.write({});
  await once(chat, 'data');
  const cancelled = statusOf(chat);
  chat.cancel();
  await cancelled;
  await statusOf(client.missing({}, ignore));
  await statusOf(client.check({}, ignore));
});
logger.info({ result: [...result, shared.getMap()] });
client.close();
await promisify(server.tryShutdown).call(server);
