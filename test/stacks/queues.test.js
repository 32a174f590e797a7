import assert from 'node:assert/strict';
import { test } from 'node:test';
import { KCAT, RABBITMQ, startMockKafka, startRabbitMq } from '../helpers/brokers.js';
import { countsOf, exceptionOf, observeThrice } from '../helpers/entries.js';
import { REDIS, startRedis } from '../helpers/redis.js';
import { installStack } from '../helpers/stack.js';

const metric = ['messaging.process.duration', ['messaging.system', 'error.type']];
const WAIT = 'spanlight.messaging.wait.duration';
const CONSUMER = 5;

const consumerSpans = (run) => run.spans.filter(({ kind }) => kind === CONSUMER);
const contextsOf = (run, message) =>
  run.lines().flatMap(({ msg, trace_id, request_id }) => (msg === message ? `${trace_id} ${request_id}` : []));

async function verifyBullMq(t, stack, BULLMQ) {
  const { port } = await startRedis(t, { config: 'maxmemory-policy noeviction' });
  const run = await observeThrice(t, stack, 'bullmq.js', { metric, env: (PREFIX) => ({ BULLMQ, PORT: port, PREFIX }) });
  assert.deepEqual(run.counts, { bullmq: 6, 'bullmq RangeError': 2 });
  assert.equal(run.point('spanlight.messaging.active_messages').asDouble, 0);

  const { traceId } = run.span('caller');
  const jobs = consumerSpans(run);
  const named = (name) => jobs.find(({ attributes }) => attributes['messaging.bullmq.job.name'] === name);
  assert.deepEqual(
    jobs.filter((span) => span.traceId !== traceId),
    [named('foreign')],
  );
  assert.deepEqual([named('good').name, named('good').parentSpanId], ['process mail', run.span('send mail').spanId]);
  assert.equal(exceptionOf(named('bad'))['exception.message'], 'smtp down');
  assert.equal(run.point(metric[0], { 'error.type': 'RangeError' }).exemplars[0].traceId, traceId);
  assert.deepEqual(
    [contextsOf(run, 'in job')[0], ...new Set(contextsOf(run, 'failed'))],
    Array(2).fill(`${traceId} r-1`),
  );
  assert.equal(run.spans.filter(({ name }) => name === 'listener').length, 7);

  assert.ok(named('good').attributes[WAIT] >= 0.19);
  assert.deepEqual(countsOf(run, WAIT, ['messaging.destination.name']), { mail: 6 });
  const started = run.spans.filter((span) => span.traceId === run.span('start-up').traceId);
  assert.deepEqual(
    started.filter(({ name }) => /^(eval|bzpop)/.test(name)),
    [],
  );
  assert.doesNotMatch(JSON.stringify(run.spans), /hunter2/);
}

async function verifyAmqplib(t, stack) {
  const URL = await startRabbitMq(t);
  const run = await observeThrice(t, stack, 'amqplib.js', { metric, env: (QUEUE) => ({ URL, QUEUE }) });
  assert.ok(run.result.includes('unhandled smtp down'));
  assert.deepEqual(run.counts, {
    rabbitmq: 3,
    'rabbitmq nack': 1,
    'rabbitmq RangeError': 1,
    'rabbitmq channel_closed': 1,
  });
  assert.deepEqual(contextsOf(run, 'in message'), Array(5).fill(`${run.span('caller').traceId} r-1`));
  assert.equal(consumerSpans(run).length, 6);
  const { traceId, attributes } = run.span('process (temporary)');
  assert.deepEqual([traceId, attributes.request_id], [run.span('other').traceId, 'r-2']);
  assert.ok(attributes[WAIT] >= 2);
  const broken = run.spans.find((span) => span.attributes['error.type'] === 'RangeError');
  assert.equal(exceptionOf(broken)['exception.message'], 'smtp down');
  const succeeded = run.point(metric[0], { 'messaging.destination.name': 'sampled', 'error.type': undefined });
  assert.ok(succeeded.sum > 0.09, 'a message lasts until it is acknowledged');
}

async function verifyKafkaJs(t, stack) {
  const brokers = {
    sampled: await startMockKafka(t),
    unsampled: await startMockKafka(t),
    bare: await startMockKafka(t),
  };
  const run = await observeThrice(t, stack, 'kafkajs.js', { metric, env: (name) => ({ BROKER: brokers[name] }) });
  assert.deepEqual(run.counts, { kafka: 3, 'kafka Error': 1 });
  assert.deepEqual(new Set(run.points.filter(({ name }) => name === metric[0]).map(({ scope }) => scope)).size, 1);
  assert.equal(run.point('messaging.client.consumed.messages', { 'error.type': undefined }).asDouble, 4);
  const { traceId } = run.span('caller');
  assert.deepEqual(contextsOf(run, 'in message'), Array(3).fill(`${traceId} r-1`));
  assert.equal(consumerSpans(run).length, 4);
  assert.equal(exceptionOf(consumerSpans(run).find(({ failed }) => failed))['exception.message'], 'db is down');
  const batch = run.spans.find(({ attributes }) => attributes['messaging.batch.message_count'] === 2);
  assert.deepEqual(
    batch.links.map((link) => link.traceId),
    [traceId, traceId],
  );
  assert.ok(batch.attributes[WAIT] > 0);
}

test('consumers', async (t) => {
  const stack = await installStack(t, 'queues');
  for (const name of ['bullmq', 'bullmq5'])
    await t.test(`${name}: a job is an entry in the trace that added it`, REDIS, (t) => verifyBullMq(t, stack, name));
  await t.test('amqplib on RabbitMQ: a message ends with its handler and its answer', RABBITMQ, (t) =>
    verifyAmqplib(t, stack),
  );
  await t.test('kafkajs on a mock broker: a message continues its trace, and a batch links', KCAT, (t) =>
    verifyKafkaJs(t, stack),
  );
});
