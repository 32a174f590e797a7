// spanlight beside OpenTelemetry wired by hand. docs/performance.md describes the method.
import { interleave, median, sendRequests, startCounter, startSubject } from './harness.js';

const PAIR = ['stock', 'spanlight'];
const WITH_BARE = ['bare', ...PAIR];
const counter = await startCounter();

const exporting = (variant) => ({ BENCH_EXPORT: '1', OTEL_EXPORTER_OTLP_ENDPOINT: counter.endpoint(variant) });

async function withSubjects(file, variants, env, work) {
  const subjects = {};
  for (const variant of variants) subjects[variant] = await startSubject(file, [variant], env(variant));
  try {
    return await work(subjects);
  } finally {
    await Promise.all(Object.values(subjects).map((subject) => subject.stop()));
  }
}

/** What each variant adds to `bare`, where a round has one. */
function compare(rounds, unit) {
  const added = (round, variant) => round[variant] - (round.bare ?? 0);
  return {
    unit,
    peer: median(rounds.map((round) => added(round, 'stock'))),
    ours: median(rounds.map((round) => added(round, 'spanlight'))),
    ratio: median(rounds.map((round) => added(round, 'spanlight') / added(round, 'stock'))),
    note: rounds[0].bare === undefined ? '' : `bare ${median(rounds.map((round) => round.bare)).toFixed(0)} ${unit}`,
  };
}

async function call(ratio) {
  const env = (variant) => ({
    OTEL_TRACES_SAMPLER: 'parentbased_traceidratio',
    OTEL_TRACES_SAMPLER_ARG: String(ratio),
    OTEL_EXPORTER_OTLP_ENDPOINT: counter.endpoint(variant),
  });
  // The compiler's choices differ from process to process, so several pairs take part.
  const rounds = [];
  for (let pair = 0; pair < 5; pair++) {
    const measure = (subjects) => interleave(PAIR, 30, (variant) => subjects[variant].ask(20_000));
    rounds.push(...(await withSubjects('call.cjs', PAIR, env, measure)).slice(10));
  }
  return compare(rounds, 'ns');
}

function request() {
  const [rounds, warmUp, requests] = [14, 3, 3000];
  return withSubjects('express.cjs', WITH_BARE, exporting, async (subjects) => {
    const results = await interleave(WITH_BARE, rounds, async (variant) => {
      const before = await subjects[variant].ask('cpu');
      await sendRequests(subjects[variant].first, requests);
      return ((await subjects[variant].ask('cpu')) - before) / requests;
    });
    const [stock, ours] = PAIR.map((variant) => counter.spans.get(variant) / (rounds * requests));
    if (ours !== 3) throw new Error(`spanlight delivered ${ours} spans a request instead of 3`);
    const result = compare(results.slice(warmUp), 'µs');
    return { ...result, note: `${result.note}; spans a request: stock ${stock.toFixed(1)}, spanlight ${ours}` };
  });
}

async function startUp() {
  const rounds = await interleave(WITH_BARE, 16, async (variant) => {
    const start = performance.now();
    const subject = await startSubject('express.cjs', [variant], exporting('start-up'));
    await sendRequests(subject.first, 1, 1);
    const elapsed = performance.now() - start;
    await subject.stop();
    return elapsed;
  });
  return compare(rounds.slice(1), 'ms');
}

export const overhead = [
  { name: 'call, sampled', peer: 'stock', target: 0.6, run: () => call(1) },
  { name: 'call, not sampled', peer: 'stock', target: 0.35, run: () => call(0) },
  { name: 'request CPU added', peer: 'stock', target: 0.5, run: request },
  { name: 'start-up added', peer: 'stock', target: 0.6, run: startUp },
];
