import { setTimeout as sleep } from 'node:timers/promises';
import amqp from 'amqplib';
import { logger, span } from 'spanlight';

const result = [];
process.on('unhandledRejection', (error) => result.push(`unhandled ${error.message}`));
const connection = await amqp.connect(process.env.URL, { noDelay: true });
const channel = await connection.createChannel();
const { queue } = await channel.assertQueue(process.env.QUEUE);
const temporary = await channel.assertQueue('', { exclusive: true });

const HANDLERS = {
  good: (message) => channel.ack(message),
  late: (message) => void setTimeout(() => channel.ack(message), 100),
  refused: (message) => channel.nack(message, false, false),
  async broken(message) {
    channel.ack(message);
    await sleep(1);
    throw new RangeError('smtp down');
  },
  forgotten() {},
};
await channel.consume(queue, (message) => {
  logger.info('in message');
  result.push(String(message.content));
  return HANDLERS[message.content](message);
});
await channel.consume(temporary.queue, () => sleep(1).then(() => result.push('temporary')), { noAck: true });

// One object of options serves both requests, and must not be written to.
const options = Object.freeze({ timestamp: Date.now() - 2000, headers: Object.freeze({}) });
await span({ name: 'caller', parent: { 'x-request-id': 'r-1' } }, () => {
  for (const name of Object.keys(HANDLERS)) channel.sendToQueue(queue, Buffer.from(name), options);
});
await span({ name: 'other', parent: { 'x-request-id': 'r-2' } }, () => {
  channel.sendToQueue(temporary.queue, Buffer.from(''), options);
});
while (result.length < 7) await sleep(10);
await sleep(200);
logger.info({ result: result.sort() });
await connection.close();
