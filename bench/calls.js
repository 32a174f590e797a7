// One call, and one log line, beside OpenTelemetry and pino wired by hand. docs/performance.md describes the method.
import { race } from './harness.js';
import { startCounter } from './receiver.js';
import { nodeOfVersion } from '../scripts/runtimes.js';

async function beside(peer, file, count, { ratio = 1, node, destination } = {}) {
  const env = {
    BENCH_DESTINATION: destination,
    OTEL_TRACES_SAMPLER: 'parentbased_traceidratio',
    OTEL_TRACES_SAMPLER_ARG: String(ratio),
    OTEL_EXPORTER_OTLP_ENDPOINT: (await startCounter()).endpoint,
  };
  return race(peer, count, (name) => [file, [name], env, node]);
}

export const calls = [
  { name: 'call, sampled', target: 0.6, run: () => beside('stock', 'call.cjs', 20_000) },
  { name: 'call, not sampled', target: 0.35, run: () => beside('stock', 'call.cjs', 20_000, { ratio: 0 }) },
  ...[20, 24].flatMap((major) =>
    ['discard', 'stdout'].map((destination) => ({
      name: `log line, ${destination}, Node ${major}`,
      target: 0.8,
      run: () => beside('pino', 'log.cjs', 10_000, { node: nodeOfVersion(major), destination }),
    })),
  ),
];
