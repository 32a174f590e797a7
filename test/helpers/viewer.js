import assert from 'node:assert/strict';
import { join } from 'node:path';
import { launch, ROOT, spanlight } from './app.js';
import { eventually } from './net.js';

/** `spanlight dev` on a free port. `page` is its address. */
export async function startDev(t, args = [], { env, ...options } = {}) {
  // SIGKILL would not reach the command, so this comes before the hook of `launch`.
  t.after(() => run.stop());
  const run = launch(t, process.execPath, [join(ROOT, 'dist/cli.js'), 'dev', '--port', '0', ...args], {
    ...options,
    // On a busy machine an application's start would count as a stall.
    env: { SPANLIGHT_BLOCK_THRESHOLD: '1m', ...env },
  });
  run.page = await eventually(() => /http:\S+/.exec(run.stderr)?.[0]);
  run.api = async (path) => (await fetch(`${run.page}/api/${path}`)).json();
  run.post = (signal, body, headers) =>
    fetch(`${run.page}/v1/${signal}`, {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...headers },
      body: body.constructor === Object ? JSON.stringify(body) : body,
      duplex: 'half',
    });
  run.send = async (spans, service) =>
    assert.equal((await run.post('traces', spansRequest(spans, service))).status, 200);
  run.show = (...words) => spanlight(t, ['show', ...words, '--port', new URL(run.page).port]);
  return run;
}

export const hex = (number, digits) => number.toString(16).padStart(digits, '0');
export const nanos = (milliseconds) => `${Math.round(milliseconds * 1000)}000`;
export const pairs = (fields = {}) =>
  Object.entries(fields).map(([key, stringValue]) => ({ key, value: { stringValue } }));
const resourceOf = (service) => ({ attributes: pairs({ 'service.name': service }) });

/** An OTLP/JSON request. Ids are numbers here. */
export function spansRequest(spans, service = 'shop') {
  const now = Date.now() - 3000;
  const expand = ({ trace = 1, id = 1, parent, start = 0, took = 1, fields, ...rest }) => ({
    traceId: hex(trace, 32),
    spanId: hex(id, 16),
    parentSpanId: parent && hex(parent, 16),
    startTimeUnixNano: nanos(now + start),
    endTimeUnixNano: nanos(now + start + took),
    attributes: pairs(fields),
    ...rest,
  });
  return { resourceSpans: [{ resource: resourceOf(service), scopeSpans: [{ spans: spans.map(expand) }] }] };
}

export const logsRequest = (logRecords, service = 'shop') => ({
  resourceLogs: [{ resource: resourceOf(service), scopeLogs: [{ logRecords }] }],
});

export const metricsRequest = (metrics, service = 'shop') => ({
  resourceMetrics: [{ resource: resourceOf(service), scopeMetrics: [{ metrics }] }],
});

/** An `exception` event for `spansRequest`. */
export const exception = (type, message, ...frames) => ({
  name: 'exception',
  timeUnixNano: nanos(Date.now() - 3000),
  attributes: pairs({
    'exception.type': type,
    'exception.message': message,
    'exception.stacktrace': [`${type}: ${message}`, ...frames].join('\n'),
  }),
});

export const FAILED = { status: { code: 2 } };
export const [SERVER, CLIENT, PRODUCER, CONSUMER] = [2, 3, 4, 5].map((kind) => ({ kind }));
