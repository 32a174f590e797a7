import type { Attributes, MeterProvider } from '@opentelemetry/api';
import { otelGlobals } from '../shared/otel-globals.js';
import { processWide } from '../shared/process-wide.js';
import { SCOPE } from '../shared/scope.js';
import type { MetricDefinition } from './catalog.js';

export type Recorder = (value: number, attributes: Attributes) => void;

interface State {
  own?: MeterProvider | undefined;
  /** Which metrics spanlight's own SDK is given, where it does not read them from the registry. */
  forwards?: ((definition: MetricDefinition) => boolean) | undefined;
}

const state = processWide<State>('meter-provider', () => ({}));
/** `null` stands for a metric that is not forwarded. */
const recorders = new WeakMap<MeterProvider, WeakMap<MetricDefinition, Recorder | null>>();

/** Names the provider of spanlight's own SDK, which gets only the metrics that the application's views or readers need. */
export function setOwnMeterProvider(provider: MeterProvider | undefined, forwards: State['forwards']): void {
  state.own = provider;
  state.forwards = forwards;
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

/** Records into the registered SDK. Undefined while there is none, or while it reads this metric from the registry. */
export function foreignRecorder(definition: MetricDefinition): Recorder | undefined {
  const provider = otelGlobals().metrics;
  if (provider === undefined || (provider === state.own && state.forwards === undefined)) return undefined;
  let known = recorders.get(provider);
  if (known === undefined) recorders.set(provider, (known = new WeakMap()));
  let recorder = known.get(definition);
  if (recorder === undefined) {
    recorder = provider !== state.own || state.forwards?.(definition) ? createRecorder(provider, definition) : null;
    known.set(definition, recorder);
  }
  return recorder ?? undefined;
}
