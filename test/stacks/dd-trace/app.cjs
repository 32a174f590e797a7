// Two users' requests overlap. Each of dd-trace's spans must carry its own user.
const tracer = require('dd-trace');
const express = require('express');
const { span } = require('spanlight');

const log = require('pino')();
const waiting = [];

const app = express().get('/users/:name', async (request, response) => {
  await new Promise((resolve) => waiting.push(resolve) === 2 && waiting.forEach((each) => each()));
  tracer.trace('datadog.work', (active) => active.setTag('user', request.params.name));
  span('work', { user: request.params.name }, () => log.info('working'));
  response.end();
});

const server = app.listen(0, '127.0.0.1', async () => {
  await Promise.all(['alice', 'bob'].map((name) => fetch(`http://127.0.0.1:${server.address().port}/users/${name}`)));
  server.close();
});
