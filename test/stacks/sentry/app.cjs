// Two users' requests overlap, and both fail. Each error must carry its own user.
const express = require('express');
const { span } = require('spanlight');

const Sentry = globalThis.Sentry ?? require('@sentry/node');
const arrived = {};
const arrival = (name) => new Promise((resolve) => (arrived[name] = resolve));
const [alice, bob] = [arrival('alice'), arrival('bob')];

const app = express().post('/users/:name', async (request) => {
  const { name } = request.params;
  Sentry.setUser({ id: name });
  arrived[name]();
  await bob;
  await new Promise((resolve) => request.on('end', resolve).resume());
  await span('work', async () => {
    throw new Error(`error of ${name}`);
  });
});
Sentry.setupExpressErrorHandler?.(app);
app.use((_error, _request, response, _next) => response.status(500).end());

const server = app.listen(0, '127.0.0.1', async () => {
  const post = (name) =>
    fetch(`http://127.0.0.1:${server.address().port}/users/${name}`, { method: 'POST', body: 'x' });
  await Promise.all([post('alice'), alice.then(() => post('bob'))]);
  server.close(() => Sentry.flush(20_000));
});
