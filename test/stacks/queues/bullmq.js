import { setTimeout as sleep } from 'node:timers/promises';
import { logger, span } from 'spanlight';

const { DelayedError, FlowProducer, Queue, Worker } = await import(process.env.BULLMQ);
const options = { connection: { host: '127.0.0.1', port: Number(process.env.PORT) }, prefix: process.env.PREFIX };
const [queue, flows] = [new Queue('mail', options), new FlowProducer(options)];
await queue.waitUntilReady();

await span({ name: 'caller', parent: { 'x-request-id': 'r-1' } }, async () => {
  await queue.add('good', { password: 'hunter2' });
  await queue.addBulk([{ name: 'bad', data: {}, opts: { attempts: 2 } }, { name: 'postponed' }]);
  await flows.add({ name: 'parent', queueName: 'mail', children: [{ name: 'child', queueName: 'mail' }] });
});
await queue.add('foreign', {}, { telemetry: { metadata: 'not json' } });
await sleep(200);

async function processJob(job, token) {
  logger.info({ job: job.name }, 'in job');
  if (job.name === 'bad') throw new RangeError('smtp down');
  if (job.name !== 'postponed' || job.attemptsStarted > 1) return job.data;
  await job.moveToDelayed(Date.now() + 10, token);
  throw new DelayedError();
}

// A worker that is made inside a span must not add its polling to that trace.
const worker = await span('start-up', () => new Worker('mail', processJob, { ...options, drainDelay: 0.1 }));
const result = [];
await new Promise((resolve) => {
  const note = (outcome) => (job) => {
    span('listener', () => logger.info({ job: job.name }, outcome));
    if (result.push(`${job.name} ${outcome}`) === 7) resolve();
  };
  worker.on('completed', note('completed')).on('failed', note('failed'));
});
await sleep(500);
logger.info({ result: result.sort() });
await Promise.all([worker.close(), queue.close(), flows.close()]);
