import type { Attributes, MeterProvider } from '@opentelemetry/api';
import { otelGlobals } from '../shared/otel-globals.js';
import { processWide } from '../shared/process-wide.js';
import { SCOPE } from '../shared/scope.js';
import type { MetricDefinition } from './catalog.js';

export type Recorder = (value: number, attributes: Attributes) => void;

const state = processWide<{ own?: MeterProvider | undefined }>('meter-provider', () => ({}));
const recorders = new WeakMap<MeterProvider, WeakMap<MetricDefinition, Recorder>>();

/** Names the provider of spanlight's own SDK, which reads the registry and so needs nothing forwarded. */
export function setOwnMeterProvider(provider: MeterProvider | undefined): void {
  state.own = provider;
}

function createRecorder(provider: MeterProvider, definition: MetricDefinition): Recorder {
  const { name, kind, unit, description, buckets } = definition;
  const meter = provider.getMeter(SCOPE.name);
  const options = { unit, description, ...(buckets && { advice: { explicitBucketBoundaries: [...buckets] } }) };
  if (kind === 'counter' || kind === 'upDownCounter') {
    const sum = kind === 'counter' ? meter.createCounter(name, options) : meter.createUpDownCounter(name, options);
    return (value, attributes) => sum.add(value, attributes);
  }
  const instrument = kind === 'gauge' ? meter.createGauge(name, options) : meter.createHistogram(name, options);
  return (value, attributes) => instrument.record(value, attributes);
}

/** Records into an SDK that the application set up itself. Undefined while there is none. */
export function foreignRecorder(definition: MetricDefinition): Recorder | undefined {
  const provider = otelGlobals().metrics;
  if (provider === undefined || provider === state.own) return undefined;
  let known = recorders.get(provider);
  if (known === undefined) recorders.set(provider, (known = new WeakMap()));
  let recorder = known.get(definition);
  if (recorder === undefined) known.set(definition, (recorder = createRecorder(provider, definition)));
  return recorder;
}
