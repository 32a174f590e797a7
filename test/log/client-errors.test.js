// The errors of real HTTP clients and of body-parser, as spanlight's logger prints them and as any logger's are exported.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { needs, runApp } from '../helpers/app.js';
import { makeCertificate } from '../helpers/certificate.js';
import { startReceiver } from '../helpers/receiver.js';

const APP = `import https from 'node:https'; import { once } from 'node:events';
  import axios from 'axios'; import got from 'got'; import express from 'express'; import pino from 'pino';
  import { logger, span } from 'spanlight';
  const tls = { key: process.env.KEY, cert: process.env.CERT };
  const theirs = pino({}, { write() {} });
  const report = (err) => { logger.error({ err }, 'failed'); theirs.error({ err }, 'failed'); console.error(err); };
  const app = express().post('/parse', express.json())
    .use((_, response) => response.status(401).json({ reason: 'expired', token: 'hunter2' }))
    .use((error, _, response, _next) => (report(error), response.end()));
  const server = https.createServer(tls, app).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const url = 'https://127.0.0.1:' + server.address().port;
  const httpsAgent = new https.Agent({ ...tls, key: Buffer.from(tls.key), ca: tls.cert, passphrase: 'hunter2' });
  const headers = { 'x-custom': 'Bearer hunter2', 'content-type': 'application/json' };
  const viaGot = { https: { key: tls.key, certificate: tls.cert, certificateAuthority: tls.cert }, retry: { limit: 0 } };
  for (const send of [
    () => axios.post(url, { note: 'hunter2' }, { httpsAgent, headers, proxy: false }),
    () => axios.post(url, 'grant_type=a&client_secret=hunter2', { httpsAgent, proxy: false, auth: { username: 'u', password: 'hunter2' } }),
    () => axios.post('https://127.0.0.1:1', { note: 'hunter2' }, { httpsAgent, proxy: false }),
    () => got.post(url, { json: { note: 'hunter2' }, headers, ...viaGot }),
    () => got.post(url + '/parse', { body: "{ 'password': hunter2 }", headers, ...viaGot }),
  ]) await span('send', async () => await send()).catch(report);
  server.close().closeAllConnections();`;

test(
  'the errors of axios, got and body-parser keep their cause, and lose their bodies and keys',
  needs('openssl'),
  async (t) => {
    const { key, cert } = await makeCertificate(t);
    const receiver = await startReceiver(t);
    const run = await runApp(t, APP, { ...receiver.env, KEY: key, CERT: cert, SPANLIGHT_CAPTURE_CONSOLE: 'true' });
    assert.deepEqual([run.code, run.lines().length, receiver.logs.length], [0, 5, 15], run.stderr.slice(-2000));

    const keyLine = String(key).split('\n')[1];
    for (const text of [run.stdout, JSON.stringify([receiver.logs, receiver.spans])])
      for (const secret of ['hunter2', btoa('u:hunter2'), keyLine, [...Buffer.from(keyLine)].join()])
        assert.ok(!text.includes(secret), text.slice(text.indexOf(secret) - 300, text.indexOf(secret) + 50));

    const [refused, , unreachable, viaGot, unparsed] = run.lines().map(({ err }) => err);
    assert.deepEqual(
      [refused.config.method, refused.response.status, refused.response.data.reason],
      ['post', 401, 'expired'],
    );
    assert.deepEqual(
      [unreachable.code, viaGot.options.method, unparsed._type],
      ['ECONNREFUSED', 'POST', 'entity.parse.failed'],
    );
  },
);
