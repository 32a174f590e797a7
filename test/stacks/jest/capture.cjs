const { once } = require('node:events');
const { readFile } = require('node:fs/promises');
const { expect, test } = require('@jest/globals');
const express = require('express');
const Fastify = require('fastify');
const { logger, span } = require('spanlight');
const { captureTelemetry } = require('spanlight/testing');

/** Each test file runs these, in one process, and must see its own telemetry and no other. */
module.exports = (name) => {
  test('a request to Express is captured', async () => {
    const telemetry = captureTelemetry();
    const users = express
      .Router()
      .get('/:name', (_, response) => span(name, () => (logger.info(name), response.end())));
    const server = express().use('/users', users).listen(0, '127.0.0.1');
    await once(server, 'listening');
    await fetch(`http://127.0.0.1:${server.address().port}/users/alice`);
    await once(server.close(), 'close');
    telemetry.stop();
    expect(telemetry.spans.map((each) => each.name)).toEqual([name, 'GET /users/:name']);
    expect(telemetry.lines).toMatchObject([{ msg: name, trace_id: telemetry.spans[1].traceId }]);
    expect(telemetry.metric('http.server.request.duration').count).toBe(1);
  });

  test('a request to Fastify is captured', async () => {
    const telemetry = captureTelemetry();
    const app = Fastify().get('/orders/:name', async () => 'ok');
    await fetch(`${await app.listen({ host: '127.0.0.1', port: 0 })}/orders/first`);
    await app.close();
    telemetry.stop();
    expect(telemetry.spans.map((each) => each.name)).toEqual(['GET /orders/:name']);
  });

  test("a promise of Node's own realm is followed to its end", async () => {
    const telemetry = captureTelemetry();
    await expect(span('read', () => readFile('missing'))).rejects.toThrow('ENOENT');
    telemetry.stop();
    expect(telemetry.spans).toMatchObject([{ name: 'read', status: 'error' }]);
  });
};
