// What each tracer adds to a server. docs/performance.md describes the method.
import { setTimeout as sleep } from 'node:timers/promises';
import { interleave, median, sendRequests, startCounter, startSubject } from './harness.js';
import { nodeOfVersion } from '../scripts/runtimes.js';

const [ROUNDS, WARM_UP, REQUESTS] = [25, 4, 3000];
const TENTH = ', a tenth';
const VARIANTS = ['bare', 'stock', 'trimmed', 'dd-trace', 'spanlight', `stock${TENTH}`, `spanlight${TENTH}`];

function start(variant, framework, major, { endpoint }) {
  const env = {
    BENCH_EXPORT: endpoint,
    OTEL_EXPORTER_OTLP_ENDPOINT: endpoint,
    ...(variant.endsWith(TENTH) && { OTEL_TRACES_SAMPLER: 'parentbased_traceidratio', OTEL_TRACES_SAMPLER_ARG: '0.1' }),
  };
  return startSubject('server.cjs', [variant.replace(TENTH, ''), framework], env, nodeOfVersion(major));
}

/** What spanlight and a peer each add to the bare application. */
function added(rounds, read, unit, ours, peer) {
  const more = (round, variant) => read(round[variant]) - read(round.bare);
  return {
    unit,
    peerName: peer,
    ours: median(rounds.map((round) => more(round, ours))),
    peer: median(rounds.map((round) => more(round, peer))),
    ratio: median(rounds.map((round) => more(round, ours) / more(round, peer))),
    note: `bare ${median(rounds.map((round) => read(round.bare))).toFixed(0)} ${unit}`,
  };
}

/** A sender that loses spans would look cheap. */
function checkArrival(variant, { spans, hasDropped }) {
  const each = spans / (ROUNDS * REQUESTS);
  // A sample's size is a matter of chance. A peer may add a span or two of its own at start-up.
  const isWhole = variant.endsWith(TENTH) ? each > 0.27 : each >= 3 && each % 1 < 0.001;
  if (variant.startsWith('spanlight') && (!isWhole || each > 3 || spans % 3 !== 0 || hasDropped))
    throw new Error(`${variant} delivered ${each} spans a request${hasDropped ? ', and dropped some' : ''}`);
  return `${variant} ${Number(each.toFixed(isWhole ? 2 : 5))}${isWhole ? '' : ' (NOT WHOLE)'}`;
}

async function underLoad(framework, major) {
  const [subjects, counters] = [{}, {}];
  for (const variant of VARIANTS)
    subjects[variant] = await start(variant, framework, major, (counters[variant] = await startCounter()));
  const all = await interleave(VARIANTS, ROUNDS, async (variant) => {
    const before = await subjects[variant].ask('usage');
    await sendRequests(subjects[variant].first, REQUESTS);
    const { cpu, rss } = await subjects[variant].ask('usage');
    return { cpu: (cpu - before.cpu) / REQUESTS, rss: rss / 2 ** 20 };
  });
  // A peer's flush does not wait for the exports that are under way.
  await sleep(1000);
  for (const subject of Object.values(subjects)) await subject.ask('usage').then(subject.stop);
  const rounds = all.slice(WARM_UP);
  const cpu = (...pair) => added(rounds, (usage) => usage.cpu, 'µs', ...pair);
  const arrivals = VARIANTS.slice(1).map((variant) => checkArrival(variant, counters[variant]));
  return [
    { part: 'CPU', target: 0.33, ...cpu('spanlight', 'stock') },
    { part: 'CPU', target: 0.8, ...cpu('spanlight', 'trimmed') },
    { part: 'CPU', target: 1, ...cpu('spanlight', 'dd-trace') },
    { part: 'CPU', target: 0.5, ...cpu(`spanlight${TENTH}`, `stock${TENTH}`) },
    {
      part: 'memory',
      target: 0.7,
      ...added(rounds, ({ rss }) => rss, 'MiB', 'spanlight', 'stock'),
      footer: `spans a request: ${arrivals.join('; ')}`,
    },
  ];
}

async function startUp(framework, major) {
  const counter = await startCounter();
  const rounds = await interleave(['bare', 'stock', 'spanlight'], 16, async (variant) => {
    const startedAt = performance.now();
    const subject = await start(variant, framework, major, counter);
    await sendRequests(subject.first, 1, 1);
    const elapsed = performance.now() - startedAt;
    await subject.stop();
    return elapsed;
  });
  return added(rounds.slice(1), Number, 'ms', 'spanlight', 'stock');
}

export const requests = [20, 24].flatMap((major) =>
  ['Express', 'Fastify'].flatMap((framework) => [
    { name: `request, ${framework}, Node ${major}`, run: () => underLoad(framework, major) },
    { name: `start-up, ${framework}, Node ${major}`, target: 0.45, run: () => startUp(framework, major) },
  ]),
);
