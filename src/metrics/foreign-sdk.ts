import type { Attributes, MeterProvider } from '@opentelemetry/api';
import { otelGlobals } from '../shared/otel/globals.js';
import { processWide } from '../shared/process-wide.js';
import { SCOPE } from '../shared/otel/scope.js';
import type { MetricDefinition } from './definition.js';

export type ForwardMeasurement = (value: number, attributes: Attributes) => void;

interface State {
  own?: MeterProvider | undefined;
  /** Which metrics spanlight's own SDK is given, where it does not read them from the registry. */
  forwards?: ((definition: MetricDefinition) => boolean) | undefined;
}

const state = processWide<State>('meter-provider', () => ({}));
/** `null` stands for a metric that is not forwarded. */
const recorders = new WeakMap<MeterProvider, WeakMap<MetricDefinition, ForwardMeasurement | null>>();

interface Observed {
  read(): { value: number; attributes: Attributes }[];
  attachedTo?: MeterProvider;
}

/** The gauges that are read at each collection. There is at most one for each metric of the registry. */
const observed = processWide('observed-gauges', () => new Map<MetricDefinition, Observed>());

function attachObserved(): void {
  const provider = otelGlobals().metrics;
  for (const [definition, gauge] of observed) {
    if (!provider || gauge.attachedTo === provider || (provider === state.own && !state.forwards?.(definition)))
      continue;
    gauge.attachedTo = provider;
    const { name, unit, description } = definition;
    provider
      .getMeter(SCOPE.name)
      .createObservableGauge(name, { unit, description })
      .addCallback((result) => {
        for (const { value, attributes } of gauge.read()) result.observe(value, attributes);
      });
  }
}

/** Lets an SDK that does not read the registry collect a gauge, now or once it is seen. */
export function observeInForeignSdk(definition: MetricDefinition, read: Observed['read']): void {
  if (!observed.has(definition)) observed.set(definition, { read });
  attachObserved();
}

/** Names the provider of spanlight's own SDK, which gets only the metrics that the application's views or readers need. */
export function setOwnMeterProvider(provider: MeterProvider | undefined, forwards: State['forwards']): void {
  state.own = provider;
  state.forwards = forwards;
  attachObserved();
}

function createRecorder(provider: MeterProvider, definition: MetricDefinition): ForwardMeasurement {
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
export function foreignRecorder(definition: MetricDefinition): ForwardMeasurement | undefined {
  const provider = otelGlobals().metrics;
  if (provider === undefined || (provider === state.own && state.forwards === undefined)) return undefined;
  let known = recorders.get(provider);
  if (known === undefined) {
    recorders.set(provider, (known = new WeakMap()));
    attachObserved();
  }
  let recorder = known.get(definition);
  if (recorder === undefined) {
    recorder = provider !== state.own || state.forwards?.(definition) ? createRecorder(provider, definition) : null;
    known.set(definition, recorder);
  }
  return recorder ?? undefined;
}
