import type { Resource } from '@opentelemetry/resources';
import type { ResourceMetrics } from '@opentelemetry/sdk-metrics';
import { applyUntraced } from '../../context/untraced.js';
import { oneOf } from '../../config/kinds.js';
import { withoutConsoleCapture } from '../../shared/own-output.js';
import { metricsEncoder } from '../otlp/encode.js';
import { OtlpExporter } from '../otlp/exporter.js';
import type { Progress } from '../otlp/sender.js';
import { resolveTarget } from '../otlp/target.js';
import { toExposition } from '../prometheus/exposition.js';
import { repeat } from '../real-timers.js';
import type { Settings } from '../settings.js';
import { standard } from '../standard-env.js';
import { createDeltaConverter } from './delta.js';
import type { MetricSource } from './metric-source.js';
import type { Pipeline } from './pipeline.js';

const temporality = oneOf('cumulative', 'delta', 'lowmemory');

/** The values that the application has recorded, as text. Those of the runtime change all the time, and are left out. */
function applicationValues({ scopeMetrics }: ResourceMetrics): string {
  const recorded = scopeMetrics
    .flatMap(({ metrics }) => metrics)
    .filter(({ descriptor }) => !/^(process|nodejs|v8js|system)\.|^spanlight\.telemetry\./.test(descriptor.name));
  return JSON.stringify(recorded.map(({ dataPoints }) => dataPoints.map(({ value }) => value)));
}

/** Pushes metrics on an interval, over OTLP or to the console. Undefined if neither is wanted. */
export function createMetricPush(settings: Settings, source: MetricSource, resource: Resource): Pipeline | undefined {
  const { config, env } = settings;
  const names = config.metricsExporter;
  if (names.includes('none') || !(names.includes('otlp') || names.includes('console'))) return undefined;

  const target = names.includes('otlp') ? resolveTarget(settings, 'metrics') : undefined;
  const exporter = target && new OtlpExporter(target, metricsEncoder(target), resource);
  const preference = standard(env, temporality, 'OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE') ?? 'cumulative';
  const deltas = preference === 'cumulative' ? undefined : createDeltaConverter();

  /** Prints if asked to, and returns what there is to send. */
  function prepare(metrics: ResourceMetrics): ResourceMetrics[] {
    if (metrics.scopeMetrics.length === 0) return [];
    if (names.includes('console')) withoutConsoleCapture(() => console.log('%s', toExposition(metrics, 'prometheus')));
    return [deltas?.convert(metrics) ?? metrics];
  }

  /** The push that is under way, unless the send at exit has taken its place. */
  let sending: Progress | undefined;

  async function push(): Promise<void> {
    for (const metrics of prepare(await source.collect())) {
      const progress: Progress = (sending = { written: false });
      const isTaken = await exporter?.export(metrics, 1, progress);
      // Changes that may have arrived are not sent again, or a slow collector would count them with every push.
      if (!isTaken && !progress.isInDoubt && sending === progress) deltas?.undo();
      sending = undefined;
    }
  }

  // One push at a time: Prometheus refuses a sample that arrives after a newer one.
  let running: Promise<void> | undefined;
  const pushUnlessRunning = (): Promise<void> =>
    (running ??= push()
      .catch(() => undefined)
      .finally(() => (running = undefined)));
  const stopPushing = applyUntraced(() => repeat(config.metricsInterval, () => void pushUnlessRunning()));
  let lastTaken: string | undefined;

  return {
    async flush(isLastChance = false) {
      exporter?.hurry(isLastChance);
      await running;
      await pushUnlessRunning();
    },
    takeUnsent(hasTime) {
      if (sending?.written === false) {
        sending.isHandedOver = true;
        if (!sending.isInDoubt) deltas?.undo();
      }
      sending = undefined;
      const metrics = source.collectSync();
      // After the send of a drained event loop, the `exit` event seldom has anything to add.
      const [before, now] = [lastTaken, (lastTaken = applicationValues(metrics))];
      const payloads = before === now ? [] : prepare(metrics);
      return exporter?.lastRequests(payloads, hasTime) ?? [];
    },
    close() {
      stopPushing();
      exporter?.close();
    },
  };
}
