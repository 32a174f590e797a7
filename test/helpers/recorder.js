import { startApp } from './app.js';

export const REASON = 'spanlight.keep.reason';

/** The latest value of each series of a counter that has an outcome. */
export const outcomesOf = ({ points }, name = 'spanlight.recorder.traces') =>
  Object.fromEntries(points.flatMap((each) => (each.name === name ? [[each.attributes.outcome, each.asDouble]] : [])));

/** Calls the next service if there is one, and then fails if it was itself asked for `/fails`. */
const SERVICE = `import { createServer } from 'node:http';
  import { logger, span } from 'spanlight';
  import { redis, setDefaultBackend } from 'spanlight/backends';
  const { NEXT, BACKEND } = process.env;
  if (BACKEND) setDefaultBackend(redis(JSON.parse(BACKEND)));
  const server = createServer(async ({ url }, response) => {
    await span('work', async () => NEXT && (await fetch(NEXT + '/ok')).text());
    response.writeHead(url === '/fails' ? 500 : 200).end();
  }).listen(0, '127.0.0.1', () => logger.info({ port: server.address().port }));`;

export const SPANS_OF_CHAIN = 8;

/** Three services in a row, the first one first, which sample 1% and share what they keep. */
export async function startChain(t, env, options) {
  const services = [];
  let NEXT;
  for (const name of ['third', 'second', 'first']) {
    const settings = { SPANLIGHT_SAMPLE_RATIO: '0.01', SPANLIGHT_SHARE_KEEPS: 'true', SPANLIGHT_KEEP_ERRORS: 'true' };
    services.unshift(startApp(t, SERVICE, { ...settings, ...env, OTEL_SERVICE_NAME: name, NEXT }, options));
    NEXT = await services[0].url();
  }
  const get = async (path) => {
    const response = await fetch(NEXT + path);
    await response.arrayBuffer();
    return response;
  };
  return { services, get };
}

/** How many spans each trace has that failed in its first service. */
export function failedTraceSizes({ spans }) {
  const failed = spans.filter((span) => span.failed && !span.parentSpanId);
  return failed.map(({ traceId }) => spans.filter((span) => span.traceId === traceId).length);
}
