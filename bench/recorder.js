// What the flight recorder costs beside sampling everything. docs/performance.md describes the method.
import { startRedis } from '../test/helpers/redis.js';
import { pinSubject } from './cores.js';
import { interleave, median, race, sendRequests, startCounter, startSubject } from './harness.js';

const [ROUNDS, WARM_UP, REQUESTS] = [20, 4, 2000];
const SPANS_A_REQUEST = 6;
const VARIANTS = {
  bare: {},
  sampled: {},
  recorder: { SPANLIGHT_SAMPLE_RATIO: '0.01', SPANLIGHT_KEEP_ERRORS: 'true', SPANLIGHT_KEEP_SLOWER_THAN: '5s' },
};

async function requests() {
  const cleanUps = [];
  const redis = await startRedis({ after: (cleanUp) => cleanUps.push(cleanUp) });
  const peer = await startCounter();
  const [subjects, counters] = [{}, {}];
  try {
    for (const [name, settings] of Object.entries(VARIANTS)) {
      const { endpoint } = (counters[name] = await startCounter());
      const env = {
        ...settings,
        BENCH_EXPORT: endpoint,
        OTEL_EXPORTER_OTLP_ENDPOINT: endpoint,
        BENCH_REDIS: redis.url,
        BENCH_PEER: peer.endpoint,
      };
      subjects[name] = await startSubject('io-server.cjs', [name === 'bare' ? name : 'spanlight'], env);
      pinSubject(subjects[name].pid);
    }
    const all = await interleave(Object.keys(VARIANTS), ROUNDS, async (name) => {
      const before = await subjects[name].ask('usage');
      await sendRequests(subjects[name].first, REQUESTS, 16, [200, 500]);
      return ((await subjects[name].ask('usage')).cpu - before.cpu) / REQUESTS;
    });
    const rounds = all.slice(WARM_UP);
    const added = (name) => (round) => round[name] - round.bare;
    const [ours, sampled] = [counters.recorder, counters.sampled];
    const total = ROUNDS * REQUESTS;
    // A recorder that loses failed traces would look cheap.
    if (sampled.spans !== total * SPANS_A_REQUEST || ours.spans < sampled.spans * 0.017 || ours.hasDropped)
      throw new Error(`${sampled.spans} and ${ours.spans} spans arrived for ${total} requests`);
    return [
      {
        part: 'CPU',
        target: 0.85,
        unit: 'µs',
        ours: median(rounds.map(added('recorder'))),
        peer: median(rounds.map(added('sampled'))),
        ratio: median(rounds.map((round) => added('recorder')(round) / added('sampled')(round))),
        note: `bare ${median(rounds.map((round) => round.bare)).toFixed(0)} µs`,
      },
      {
        part: 'bytes',
        target: 0.03,
        unit: 'B',
        ours: ours.bytes / total,
        peer: sampled.bytes / total,
        ratio: ours.bytes / sampled.bytes,
      },
    ];
  } finally {
    await Promise.all(Object.values(subjects).map((subject) => subject.stop()));
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  }
}

export const recorder = [
  { name: 'recorder, request', peerName: 'all sampled', run: requests },
  {
    name: 'recorder, held line',
    target: 0.5,
    run: () => race('written', 10_000, (name) => ['held-line.cjs', [name === 'written' ? 'info' : 'debug']]),
  },
];
