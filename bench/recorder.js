// What the flight recorder costs beside sampling everything. docs/performance.md describes the method.
import { race } from './harness.js';
import { added, usageRounds, withDependencies, withServers } from './servers.js';

const SPANS_A_REQUEST = 8;
/** Every hundredth request fails. */
const variant = (tracer, env) => ({ tracer, env: { ...env, BENCH_FAILS: '1' } });
const VARIANTS = {
  bare: variant('bare'),
  'all sampled': variant('spanlight'),
  control: variant('spanlight'),
  recorder: variant('spanlight', {
    SPANLIGHT_SAMPLE_RATIO: '0.01',
    SPANLIGHT_KEEP_ERRORS: 'true',
    SPANLIGHT_KEEP_SLOWER_THAN: '5s',
  }),
};

async function requests() {
  const { result: rounds, servers } = await withDependencies(true, (dependencies) =>
    withServers(VARIANTS, { framework: 'Express', major: 20, dependencies }, (all) =>
      usageRounds(all, { warmUp: 4000, rounds: 8, requests: 1000 }),
    ),
  );
  const [ours, sampled, { sent }] = [servers.recorder.counter, servers['all sampled'].counter, servers.recorder.load];
  // A recorder that loses failed traces would look cheap.
  if (sampled.spans < sent * SPANS_A_REQUEST || ours.spans < sampled.spans * 0.016 || ours.hasDropped)
    throw new Error(`${sampled.spans} and ${ours.spans} spans arrived for ${sent} requests`);
  const cpu = (...pair) => ({ part: 'CPU', ...added(rounds, (usage) => usage.cpu, 'µs', ...pair) });
  return [
    cpu('all sampled', 'control'),
    { target: 0.85, ...cpu('recorder', 'all sampled') },
    {
      part: 'bytes',
      target: 0.03,
      unit: 'B',
      ours: ours.bytes / sent,
      peer: sampled.bytes / sent,
      ratio: ours.bytes / sampled.bytes,
    },
  ];
}

export const recorder = [
  { name: 'recorder, request', peerName: 'all sampled', run: requests },
  {
    name: 'recorder, held line',
    target: 0.5,
    run: () => race('written', 10_000, (name) => ['held-line.cjs', [name === 'written' ? 'info' : 'debug']]),
  },
];
