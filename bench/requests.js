// What each tracer adds to a server. docs/performance.md describes the method.
import { interleave, median } from './harness.js';
import { added, inTurns, startServer, usageRounds, withDependencies, withServers } from './servers.js';

const PROTOBUF = { OTEL_EXPORTER_OTLP_PROTOCOL: 'http/protobuf' };
const TENTH = { OTEL_TRACES_SAMPLER: 'parentbased_traceidratio', OTEL_TRACES_SAMPLER_ARG: '0.1' };
/** `control` is spanlight once more. Its ratio to spanlight shows how far the other ratios can be trusted. */
const VARIANTS = {
  bare: { tracer: 'bare' },
  spanlight: { tracer: 'spanlight' },
  control: { tracer: 'spanlight' },
  'spanlight, protobuf': { tracer: 'spanlight', env: PROTOBUF },
  'spanlight, sync: false': { tracer: 'spanlight', env: { SPANLIGHT_LOG_SYNC: 'false' } },
  'spanlight, a tenth': { tracer: 'spanlight', env: TENTH },
  stock: { tracer: 'stock' },
  'stock, protobuf': { tracer: 'stock', env: PROTOBUF },
  'stock, a tenth': { tracer: 'stock', env: TENTH },
  trimmed: { tracer: 'trimmed' },
  'dd-trace': { tracer: 'dd-trace' },
  Sentry: { tracer: 'sentry' },
};
const CONTROL = ['spanlight', 'control'];

/** Each comparison is of two variants, with its target. */
const WITH_IO = {
  doesIo: true,
  spans: 8,
  size: { warmUp: 4000, rounds: 7, requests: 1000 },
  comparisons: [
    CONTROL,
    ['spanlight', 'stock', 0.33],
    ['spanlight, protobuf', 'stock, protobuf', 0.33],
    ['spanlight', 'trimmed', 0.6],
    ['spanlight', 'dd-trace', 1],
    ['spanlight', 'Sentry', 1],
  ],
};
const PLAIN = {
  doesIo: false,
  spans: 3,
  size: { warmUp: 6000, rounds: 8, requests: 1500 },
  comparisons: [
    CONTROL,
    ['spanlight', 'stock', 0.33],
    ['spanlight, sync: false', 'stock', 0.33],
    ['spanlight, a tenth', 'stock, a tenth', 0.5],
  ],
};
/** For opening the connections to Redis and PostgreSQL. */
const MOST_OTHER_SPANS = 20;

const pick = (names) => Object.fromEntries(names.map((name) => [name, VARIANTS[name]]));

/** A sender that loses spans would look cheap. A peer's figure is printed, and spanlight's must be right. */
function checkArrival(name, { counter: { spans, hasDropped }, load: { sent }, logLines }, each, doesIo) {
  const surplus = spans - each * sent;
  const isRight =
    VARIANTS[name].env === TENTH
      ? Math.abs(spans / (each * sent) - 0.1) < 0.01 && spans % each === 0
      : surplus >= 0 && surplus <= (doesIo ? MOST_OTHER_SPANS : 0);
  if (VARIANTS[name].tracer === 'spanlight' && (!isRight || hasDropped))
    throw new Error(`${name} delivered ${spans} spans for ${sent} requests${hasDropped ? ', and dropped some' : ''}`);
  if (logLines() < sent) throw new Error(`${name} wrote ${logLines()} log lines for ${sent} requests`);
  return `${name} ${Number((spans / sent).toFixed(2))}`;
}

/** The p99 of each variant while requests come at half the rate that the bare server can bear. */
function latencyRounds(servers, bareCpu) {
  return inTurns(servers, ['bare', ...CONTROL, 'stock'], 5, async (load) => {
    // A server that has been stopped for seconds has timers due and connections to open.
    await load.burst(300, 32);
    const latencies = await load.steady(0.5e6 / bareCpu, 2);
    return latencies.sort((a, b) => a - b)[Math.floor(0.99 * latencies.length)];
  });
}

async function underLoad({ doesIo, spans, size, comparisons }, setting) {
  const names = [...new Set(['bare', ...comparisons.flatMap((each) => each.slice(0, 2))])];
  async function measure(servers) {
    const usage = await usageRounds(servers, size);
    return { usage, latency: doesIo && (await latencyRounds(servers, median(usage.map(({ bare }) => bare.cpu)))) };
  }
  const { result, servers } = await withDependencies(doesIo, (dependencies) =>
    withServers(pick(names), { ...setting, dependencies }, measure),
  );
  const { usage, latency } = result;
  const arrivals = names.slice(1).map((name) => checkArrival(name, servers[name], spans, doesIo));
  return [
    ...comparisons.map(([ours, peer, target]) => ({
      part: 'CPU',
      target,
      ...added(usage, ({ cpu }) => cpu, 'µs', ours, peer),
    })),
    ...(latency
      ? [
          { part: 'p99', ...added(latency, Number, 'ms', ...CONTROL) },
          { part: 'p99', target: 0.5, ...added(latency, Number, 'ms', 'spanlight', 'stock') },
        ]
      : []),
    { part: 'memory', ...added(usage, ({ rss }) => rss, 'MiB', ...CONTROL) },
    {
      part: 'memory',
      target: 0.6,
      ...added(usage, ({ rss }) => rss, 'MiB', 'spanlight', 'stock'),
      footer: `spans a request: ${arrivals.join('; ')}`,
    },
  ];
}

/** From spawning the process to its first response. */
async function startUp(setting) {
  const rounds = await withDependencies(true, (dependencies) =>
    interleave(['bare', ...CONTROL, 'stock'], 9, async (name) => {
      const server = await startServer(VARIANTS[name], { ...setting, dependencies });
      await server.stop();
      return server.startUp;
    }),
  );
  return [
    added(rounds.slice(1), Number, 'ms', ...CONTROL),
    { target: 0.45, ...added(rounds.slice(1), Number, 'ms', 'spanlight', 'stock') },
  ];
}

export const requests = [20, 24].flatMap((major) =>
  ['Express', 'Fastify'].flatMap((framework) => [
    { name: `request with I/O, ${framework}, Node ${major}`, run: () => underLoad(WITH_IO, { framework, major }) },
    { name: `plain request, ${framework}, Node ${major}`, run: () => underLoad(PLAIN, { framework, major }) },
    { name: `start-up, ${framework}, Node ${major}`, run: () => startUp({ framework, major }) },
  ]),
);
