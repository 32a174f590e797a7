import { Kafka, logLevel, Partitioners } from 'kafkajs';
import { logger, span } from 'spanlight';

const kafka = new Kafka({ brokers: [process.env.BROKER], logLevel: logLevel.NOTHING, retry: { initialRetryTime: 50 } });
const producer = kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner });
await producer.connect();
const messages = () => ['first', 'flaky'].map((value) => Object.freeze({ value, partition: 0 }));
await span({ name: 'caller', parent: { 'x-request-id': 'r-1' } }, () =>
  producer.send({ topic: 'orders', messages: messages() }),
);
await producer.disconnect();

const result = [];
async function consume(groupId, handlers) {
  const consumer = kafka.consumer({ groupId, maxWaitTimeInMs: 100 });
  await consumer.connect();
  await consumer.subscribe({ topic: 'orders', fromBeginning: true });
  await new Promise((done, reject) => consumer.run(handlers(done)).catch(reject));
  await consumer.disconnect();
}
let attempts = 0;
await Promise.all([
  consume('single', (done) => ({
    async eachMessage({ message }) {
      logger.info('in message');
      if (String(message.value) === 'flaky' && attempts++ === 0) throw new Error('db is down');
      if (result.push(String(message.value)) && attempts > 1) done();
    },
  })),
  consume('batched', (done) => ({ eachBatch: async ({ batch }) => done(result.push(batch.messages.length)) })),
]);
logger.info({ result: result.sort() });
