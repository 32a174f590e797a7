import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startApp } from '../helpers/app.js';
import { startReceiver } from '../helpers/receiver.js';

const SHARED = `
  import { createServer } from 'node:http';
  import { logger } from 'spanlight';
  const answer = (repo) => { logger.info('handled'); if (repo === 'broken') throw new RangeError('no such repo'); return 'ok'; };
  const announce = (server) => logger.info({ port: server.address().port });
  const serve = (handler) => { const server = createServer(handler).listen(0, '127.0.0.1', () => announce(server)); };`;

const express = (name) => `import express from '${name}';
  const repos = express.Router().get('/:repo', (request, response) => response.send(answer(request.params.repo)));
  const orgs = express().use('/', express.Router().use('/:org/repos/', repos));
  serve(express().set('env', 'test').use('/orgs/acme', (_, __, next) => next()).use('/orgs', orgs));`;

const nest = `import 'reflect-metadata';
  import { Controller, Get, Module, Param } from '@nestjs/common'; import { NestFactory } from '@nestjs/core';
  @Controller(':org/repos') class Repos { @Get(':repo') show(@Param('repo') repo: string) { return answer(repo); } }
  @Module({ controllers: [Repos] }) class App {}
  const app = await NestFactory.create(App, { logger: false });
  announce(await app.setGlobalPrefix('orgs').listen(0, '127.0.0.1'));`;

const hono = (from) => `import { Hono } from '${from}'; import { getRequestListener } from '@hono/node-server';
  const repos = new Hono().get('/:repo', (c) => new Response(answer(c.req.param('repo'))));
  const app = new Hono().use('*', (...args) => args[1]()).route('/orgs/:org/repos', repos).onError((_, c) => c.text('', 500));
  serve(getRequestListener(app.fetch));`;

const APPS = {
  'Express 4': express('express4'),
  'Express 5': express('express'),
  Fastify: `import Fastify from 'fastify';
    const app = Fastify().register(async (repos) => repos.get('/:repo', async (request) => answer(request.params.repo)), { prefix: '/orgs/:org/repos' });
    await app.listen({ port: 0, host: '127.0.0.1' }); announce(app.server);`,
  Koa: `import Koa from 'koa'; import Router from '@koa/router';
    const repos = new Router().get('/:repo', (context) => { context.body = answer(context.params.repo); });
    serve(new Koa().use(new Router().use('/orgs/:org/repos', repos.routes()).routes()).on('error', () => {}).callback());`,
  Hono: hono('hono'),
  'Hono with its tiny preset': hono('hono/tiny'),
  NestJS: nest,
};
const ROUTE = '/orgs/:org/repos/:repo';
const TSCONFIG = { 'tsconfig.json': '{"compilerOptions":{"experimentalDecorators":true}}' };

for (const [name, source] of Object.entries(APPS)) {
  for (const preloaded of [true, false]) {
    test(`${name}, ${preloaded ? 'with --import' : 'with a first-line import'}: the template is on the span and the metric`, async (t) => {
      const receiver = await startReceiver(t);
      const isTypeScript = name === 'NestJS';
      const args = [
        ...(isTypeScript ? ['--import', 'tsx'] : []),
        ...(preloaded ? ['--import', 'spanlight/tracing'] : []),
      ];
      const text = (preloaded ? '' : "import 'spanlight/tracing';") + SHARED + source;
      const app = startApp(t, text, receiver.env, { args, file: isTypeScript ? 'app.ts' : 'app.js', files: TSCONFIG });
      const url = await app.url();
      const responses = [];
      for (const path of ['/orgs/acme/repos/web', '/orgs/other/repos/api', '/orgs/acme/repos/broken', '/nothing/123']) {
        responses.push(await fetch(url + path));
        await responses.at(-1).text();
      }
      assert.equal((await app.stop()).stderr, '');

      assert.deepEqual(
        responses.map(({ status }) => status),
        [200, 200, 500, 404],
      );
      const spans = receiver.spans.filter(({ kind }) => kind === 2);
      assert.deepEqual(
        spans.map((span) => [span.name, span.failed]),
        [
          [`GET ${ROUTE}`, false],
          [`GET ${ROUTE}`, false],
          [`GET ${ROUTE}`, true],
          ['GET /nothing/:id', false],
        ],
      );
      const count = (status) =>
        receiver.point('http.server.request.duration', { 'http.route': ROUTE, 'http.response.status_code': status })
          .count;
      assert.deepEqual([count(200), count(500)], [2, 1]);
      const line = app.lines().find(({ msg }) => msg === 'handled');
      assert.deepEqual([line.trace_id, line.request_id], [spans[0].traceId, responses[0].headers.get('x-request-id')]);
      assert.match(JSON.stringify(receiver.spans.flatMap(({ events }) => events)), /no such repo/);
      if (!isTypeScript) assert.equal(receiver.spans.length, 4);
    });
  }
}

test("an error from an Express middleware is on the request's span", async (t) => {
  const receiver = await startReceiver(t);
  const source = `import express from 'express'; serve(express().set('env', 'test').use(() => answer('broken')));`;
  const app = startApp(t, SHARED + source, receiver.env);
  await (await fetch(await app.url())).text();
  await app.stop();
  assert.equal(receiver.spans[0].events[0].attributes['exception.type'], 'RangeError');
});

for (const name of ['express4', 'express']) {
  test(`in ${name}, next is req.next, and errors that pass through it are on the span`, async (t) => {
    const source = `import express from '${name}';
      const app = express().set('env', 'test').engine('js', (_, __, done) => done(null, ''));
      app.use('/same', (request, response, next) => response.json(next === request.next));
      app.use('/nested', express.Router().use((request, response, next) => response.json(next === request.next)));
      app.get('/render', (_, response) => response.render('missing.js'));
      app.param('id', (_, __, next) => next(new Error('no such id'))).get('/param/:id', () => {});
      app.use('/param', (_error, _request, response, _next) => response.status(500).end());
      serve(app);`;
    const receiver = await startReceiver(t);
    const app = startApp(t, SHARED + source, receiver.env);
    const url = await app.url();
    for (const path of ['/same', '/nested']) assert.equal(await (await fetch(url + path)).text(), 'true');
    for (const path of ['/render', '/param/1']) await (await fetch(url + path)).text();
    await app.stop();
    const [render, param] = receiver.spans.slice(2).map(({ events }) => events[0].attributes['exception.message']);
    assert.match(render, /Failed to lookup view/);
    assert.equal(param, 'no such id');
  });
}
