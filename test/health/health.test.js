import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { test } from 'node:test';
import { getRequestListener } from '@hono/node-server';
import express from 'express';
import Fastify from 'fastify';
import { memory } from 'spanlight/backends';
import { backendCheck, breakerCheck, HealthChecks } from 'spanlight/health';
import { CircuitBreaker } from 'spanlight/resilience';
import { capture, fakeMonotonicClock } from '../helpers/capture.js';
import { listen } from '../helpers/net.js';

const down = () => {
  throw new Error('no route to pg://app:hunter2@db');
};
const statuses = async (health) => {
  const { status, checks } = await health.readiness();
  return [status, ...Object.values(checks).map((each) => each.status)];
};

test('critical failures make it unhealthy; warnings and other failures degrade it', async (t) => {
  capture(t);
  const health = new HealthChecks().add('a', () => 'PONG');
  assert.deepEqual(await statuses(health), ['healthy', 'pass']);
  assert.deepEqual(await statuses(health.add('b', () => ({ status: 'warn' }))), ['degraded', 'pass', 'warn']);
  assert.deepEqual(await statuses(health.add('c', down, { critical: false })), ['degraded', 'pass', 'warn', 'fail']);
  assert.deepEqual(await statuses(health.add('d', async () => false)), ['unhealthy', 'pass', 'warn', 'fail', 'fail']);
  assert.throws(() => health.add('a', () => {}), /has been added already/);
});

test('checks run at once, and one that hangs is aborted at its timeout', async (t) => {
  capture(t);
  let release, signal;
  const health = new HealthChecks()
    .add('waits for the next', () => new Promise((resolve) => (release = resolve)))
    .add('next', () => release())
    .add('hangs', (context) => new Promise(() => ({ signal } = context)), { timeout: '10ms' });
  assert.deepEqual([await statuses(health), signal.aborted], [['unhealthy', 'pass', 'pass', 'fail'], true]);
  assert.equal((await health.readiness({ errors: true })).checks.hangs.error, 'no answer within 10 ms');
});

test('concurrent probes share a run, which is reused for a second, and only changes are logged', async (t) => {
  const captured = capture(t);
  const advance = fakeMonotonicClock(t);
  let runs = 0;
  const health = new HealthChecks().add('db', async () => ++runs > 2);
  const counts = [];
  for (const wait of [0, 999, 1, 1000]) {
    advance(wait);
    await Promise.all([health.readiness(), health.readiness()]);
    counts.push(runs);
  }
  assert.deepEqual(
    [counts, captured.lines.map(({ level }) => level)],
    [
      [1, 1, 2, 3],
      ['error', 'info'],
    ],
  );
  assert.equal(captured.metric('spanlight.health.check.duration', { 'check.name': 'db', outcome: 'fail' }).count, 2);
});

test('the ready-made checks follow a backend and a breaker', async (t) => {
  capture(t);
  const [backend, breaker] = [memory(), new CircuitBreaker('b')];
  const health = new HealthChecks({ cacheTtl: 0 })
    .add('backend', backendCheck(backend))
    .add('breaker', breakerCheck(breaker));
  assert.deepEqual(await statuses(health), ['healthy', 'pass', 'pass']);
  breaker.halfOpen();
  assert.deepEqual(await statuses(health), ['degraded', 'pass', 'warn']);
  breaker.open();
  await backend.close();
  assert.deepEqual(await statuses(health), ['unhealthy', 'fail', 'fail']);
});

const MOUNTS = {
  'node:http': (health) => health.handler,
  Express: (health) => express().use(health.handler),
  'a fetch-style server': (health) => getRequestListener(health.fetch, { overrideGlobalObjects: false }),
  Fastify: async (health) => (await Fastify().register(health.fastify).ready()).routing,
};

for (const [server, mount] of Object.entries(MOUNTS)) {
  test(`on ${server} it answers the probes, hides errors unless asked, and drains`, async (t) => {
    capture(t);
    let runs = 0;
    const health = new HealthChecks({ version: '1.2' }).add('db', () => down(runs++), { critical: false });
    const url = await listen(t, createServer(await mount(health)));
    const codes = (...paths) => Promise.all(paths.map(async (path) => (await fetch(url + path)).status));

    assert.deepEqual([await codes('/healthz', '/livez', '/health/live?x', '/other'), runs], [[200, 200, 200, 404], 0]);
    const response = await fetch(`${url}/readyz`);
    const { uptime, checks, ...rest } = await response.json();
    assert.deepEqual(
      [response.status, response.headers.get('cache-control'), rest, uptime >= 0],
      [200, 'no-store', { status: 'degraded', version: '1.2' }, true],
    );
    assert.deepEqual(Object.keys(checks.db), ['status', 'critical', 'latencyMs']);
    health.drain.call(process, 'SIGTERM');
    assert.deepEqual(await codes('/readyz', '/health/ready', '/livez'), [503, 503, 200]);

    const open = await listen(t, createServer(await mount(new HealthChecks({ showErrors: true }).add('db', down))));
    assert.equal((await (await fetch(`${open}/readyz`)).json()).checks.db.error, 'no route to pg://REDACTED@db');
  });
}

test('a Response or a health report that is not ok is a failure', async (t) => {
  capture(t);
  const health = new HealthChecks()
    .add('a', () => new Response(null, { status: 500 }))
    .add('b', () => ({ ok: false }))
    .add('c', () => new Response());
  assert.deepEqual(await statuses(health), ['unhealthy', 'fail', 'fail', 'pass']);
});
