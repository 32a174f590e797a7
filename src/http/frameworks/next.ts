// Next.js reports its work to the OpenTelemetry API, with the route in the attribute `next.route`. Its span for the
// whole request would repeat ours, so that one is never started: what Next says about it goes to our request.
import { trace, type Attributes, type Context, type Span, type SpanOptions, type Tracer } from '@opentelemetry/api';
import { activeContext, applyIn } from '../../context/active.js';
import { enterFrame, frameOf, spanOf, withValue } from '../../context/frame.js';
import { NOTES_KEY, notesIn, type ExchangeNotes } from '../notes.js';

export const NEXT_TRACER = 'next.js';

const MAX_REMEMBERED = 10_000;

/**
 * The requests that Next has begun, by the id of their span. After a proxy (once called middleware) has run, Next
 * starts again from an empty context that holds nothing but that id. The oldest entry makes room for a new one.
 */
const begun = new Map<string, WeakRef<Context>>();

/** `context`, with the request's frame and notes put back if Next has dropped them. */
function withRequest(context: Context): Context {
  const spanId = spanOf(context)?.spanContext().spanId ?? '';
  if (notesIn(context) !== undefined) {
    if (begun.size >= MAX_REMEMBERED) begun.delete(begun.keys().next().value as string);
    begun.set(spanId, new WeakRef(notesIn(context)?.context ?? context));
    return context;
  }
  const original = begun.get(spanId)?.deref();
  const frame = original && frameOf(original);
  return frame ? enterFrame(withValue(context, NOTES_KEY, notesIn(original)), frame) : context;
}

/** What Next gets in place of its span for the request. Ending it does nothing. */
function standInFor(notes: ExchangeNotes): Span {
  const standIn = trace.wrapSpanContext(notes.span.spanContext());
  function setAttributes({ 'next.route': route, 'next.rsc': isRsc }: Attributes): Span {
    if (typeof route === 'string') notes.route = route;
    if (isRsc !== undefined && notes.span.isRecording()) notes.span.setAttribute('next.rsc', isRsc);
    return standIn;
  }
  const recordException = (error: unknown): void => void (notes.thrown = { error });
  return Object.assign(standIn, { setAttributes, recordException });
}

/** Next's tracer, changed as described above. */
export function adaptNextTracer(tracer: Tracer): Tracer {
  function startActiveSpan(name: string, ...rest: unknown[]): unknown {
    const [options, fn] = rest as [SpanOptions | undefined, unknown];
    const { 'next.span_type': type, 'next.route': route } = options?.attributes ?? {};
    const isRequest = type === 'BaseServer.handleRequest' && typeof fn === 'function';
    const context = isRequest ? withRequest(activeContext()) : activeContext();
    const notes = notesIn(context);
    if (notes !== undefined && isRequest) return applyIn(context, fn as () => unknown, undefined, [standInFor(notes)]);
    // The request's own span gets the route only when the response may have ended. The spans inside it have it first.
    if (notes !== undefined && typeof route === 'string') notes.route ??= route;
    return (tracer.startActiveSpan as (...args: unknown[]) => unknown)(name, ...rest);
  }
  return { startSpan: (...args) => tracer.startSpan(...args), startActiveSpan };
}
