import { isSpanContextValid, SpanKind } from '@opentelemetry/api';
import type { Attributes, Context, Link, SpanOptions } from '@opentelemetry/api';
import { boolean, oneOf } from '../config/kinds.js';
import { option, optional, type Schema } from '../config/resolve.js';
import { readCarrier, type Carrier } from '../context/carrier.js';
import { requestIdFor, requestIds } from '../context/entry.js';
import { frameOf, spanOf } from '../context/frame.js';

/** The SDK's default limit. */
const MAX_LINKS = 128;

export type OperationKind = 'internal' | 'server' | 'client' | 'producer' | 'consumer';

const KINDS: Record<OperationKind, SpanKind> = {
  internal: SpanKind.INTERNAL,
  server: SpanKind.SERVER,
  client: SpanKind.CLIENT,
  producer: SpanKind.PRODUCER,
  consumer: SpanKind.CONSUMER,
};

export interface OriginConfig {
  kind: OperationKind | undefined;
  root: boolean;
}

export const originSchema: Schema<OriginConfig> = {
  kind: optional(oneOf(...(Object.keys(KINDS) as OperationKind[]))),
  root: option<boolean>(boolean, false),
};

/** Where one call stands in a trace, if it is not simply an internal child of the active span. */
export interface Origin {
  options: SpanOptions;
  /** Whether the call handles one request or message, wherever its trace comes from. */
  isReceiver?: boolean;
  /** Whether a failure of the call is one of its request, whatever status that is answered with. */
  failsEntry?: boolean;
  /** Set when the call is an entry, which takes nothing from the active context. */
  entry: { context: Context; requestId: string | undefined } | undefined;
}

export function linksTo(carriers: unknown[]): Link[] {
  return carriers.slice(0, MAX_LINKS).flatMap((carrier) => {
    const context = spanOf(readCarrier(carrier).context)?.spanContext();
    return context !== undefined && isSpanContextValid(context) ? { context } : [];
  });
}

/** `parent` is boxed, because a carrier that is missing starts a new trace. With `root`, it becomes a link. */
export function originOf(
  { kind, root }: OriginConfig,
  parent: { carrier: unknown } | undefined,
  linked: unknown,
): Origin {
  const others: unknown[] = Array.isArray(linked) ? linked : [];
  const links = linksTo(root && parent ? [parent.carrier, ...others] : others);
  const options = { ...(kind && { kind: KINDS[kind] }), ...(links.length > 0 && { links }) };
  if (!root && parent === undefined)
    return { options, entry: undefined, isReceiver: kind === 'consumer' || kind === 'server' };
  return entryFrom(root ? undefined : parent?.carrier, options);
}

const newRequestId = (headers: Carrier = {}): string | undefined =>
  requestIds.areOn ? requestIdFor(headers) : undefined;

/** The origin of an entry that continues the trace in `carrier`, or starts one if there is none. */
export function entryFrom(carrier: unknown, options: SpanOptions): Origin {
  const { headers, context } = readCarrier(carrier);
  return { options, entry: { context, requestId: newRequestId(headers) } };
}

/** The origin of work that is part of a request if it comes with one, and is otherwise an entry, as on a WebSocket. */
export function partOrEntry(context: Context, attributes: Attributes): Origin {
  if (frameOf(context) !== undefined) return { options: { attributes }, entry: undefined, failsEntry: true };
  return { options: { kind: SpanKind.SERVER, attributes }, entry: { context, requestId: newRequestId() } };
}
