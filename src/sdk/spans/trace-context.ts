// Brings OpenTelemetry's W3C propagator up to Trace Context level 2, wherever it stands in a list of propagators.
import { createContextKey, trace, TraceFlags } from '@opentelemetry/api';
import type { Context, TextMapGetter, TextMapSetter } from '@opentelemetry/api';
import { spanOf } from '../../context/frame.js';
import { patchMethod, type Method } from '../../shared/patching/patch.js';
import otel from '../otel/otel-packages.cjs';
import { parseTraceState } from './trace-state.js';

/** Says that the trace id is random. The SDK gives a child span no flag but "sampled", so it travels in the context. */
const RANDOM_FLAG = 2;
const RANDOM_TRACE_KEY = createContextKey('spanlight.v1.random-trace-id');

const extracting = (extract: Method): Method =>
  function (this: unknown, given: Context, carrier: unknown, getter: TextMapGetter): Context {
    const context = Reflect.apply(extract, this, [given, carrier, getter]) as Context;
    const remote = context === given ? undefined : spanOf(context)?.spanContext();
    if (remote === undefined) return context;
    const header = [getter.get(carrier, 'tracestate') ?? []].flat().join();
    const parsed = header ? trace.setSpanContext(given, { ...remote, traceState: parseTraceState(header) }) : context;
    return remote.traceFlags & RANDOM_FLAG ? parsed.setValue(RANDOM_TRACE_KEY, remote.traceId) : parsed;
  };

const injecting = (inject: Method): Method =>
  function (this: unknown, context: Context, carrier: unknown, setter: TextMapSetter): unknown {
    const ids = spanOf(context)?.spanContext();
    const isRandom = ids !== undefined && context.getValue(RANDOM_TRACE_KEY) === ids.traceId;
    // Flags that the specification does not define must not be passed on.
    const traceFlags = ((ids?.traceFlags ?? 0) & (TraceFlags.SAMPLED | RANDOM_FLAG)) | (isRandom ? RANDOM_FLAG : 0);
    const sent = ids && traceFlags !== ids.traceFlags ? trace.setSpanContext(context, { ...ids, traceFlags }) : context;
    return Reflect.apply(inject, this, [sent, carrier, setter]);
  };

export function followTraceContextLevel2(): void {
  const { prototype } = otel.core().W3CTraceContextPropagator;
  patchMethod(prototype, 'extract', extracting);
  patchMethod(prototype, 'inject', injecting);
}
