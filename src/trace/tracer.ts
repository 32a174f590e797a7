import {
  INVALID_SPAN_CONTEXT,
  trace,
  type Context,
  type Span,
  type SpanOptions,
  type Tracer,
  type TracerProvider,
} from '@opentelemetry/api';
import { spanOf } from '../context/frame.js';
import { errorMessage } from '../shared/error-details.js';
import { otelGlobals } from '../shared/otel/globals.js';
import { processWide } from '../shared/process-wide.js';
import { SCOPE } from '../shared/otel/scope.js';
import { warnOnce } from '../shared/warn.js';

export interface SpanStarter {
  startSpan(name: string, options: SpanOptions, parent: Context): Span;
}

const NO_SPAN = trace.wrapSpanContext(INVALID_SPAN_CONTEXT);

const state = processWide<{ own?: SpanStarter | undefined }>('tracer', () => ({}));
let foreign: { provider: TracerProvider; tracer: Tracer } | undefined;

/** Sends spanlight's spans to `own` instead of the registered provider. Returns what was set before. */
export function setOwnTracer(own: SpanStarter | undefined): SpanStarter | undefined {
  const previous = state.own;
  state.own = own;
  return previous;
}

function currentTracer(): SpanStarter | undefined {
  if (state.own !== undefined) return state.own;
  const provider = otelGlobals().trace;
  if (provider === undefined) return undefined;
  if (foreign?.provider !== provider) foreign = { provider, tracer: provider.getTracer(SCOPE.name) };
  return foreign.tracer;
}

function warnOfThrow(error: unknown): void {
  warnOnce(`a sampler or span processor threw: ${errorMessage(error)}`, 'span processor');
}

export function startSpan(name: string, options: SpanOptions, parent: Context): Span {
  try {
    const span = currentTracer()?.startSpan(name, options, parent);
    if (span !== undefined) return span;
  } catch (error) {
    warnOfThrow(error);
  }
  const inherited = spanOf(parent);
  return inherited === undefined ? NO_SPAN : trace.wrapSpanContext(inherited.spanContext());
}

/** Ends a span, unless the application has ended it already. `time` is on the `performance.now()` clock. */
export function endSpan(span: Span, time?: number): void {
  try {
    if (span.isRecording()) span.end(time);
  } catch (error) {
    warnOfThrow(error);
  }
}
