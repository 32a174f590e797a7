// What the consumers and producers of all queues have in common.
import { SpanKind, type Attributes, type Link } from '@opentelemetry/api';
import { activeContext } from '../context/active.js';
import { requestIdIn } from '../context/entry.js';
import { catalog } from '../metrics/catalog.js';
import { metric } from '../metrics/registry.js';
import { cut } from '../shared/data/text.js';
import { Call, type Callable } from '../trace/operation.js';
import { entryFrom } from '../trace/origin.js';

const MAX_QUEUE_NAME = 200;

export interface Queue {
  system: 'bullmq' | 'rabbitmq' | 'kafka';
  name: string;
  partition?: number | undefined;
}

export interface Received {
  queue: Queue;
  /** The headers that hold the producer's trace and request id. */
  carrier?: unknown;
  links?: Link[];
  /** These go on the span alone. */
  attributes: Attributes;
  /** In milliseconds. It is NaN or undefined where it is not known. */
  waited?: number | undefined;
  countsAsError?: (error: unknown) => boolean;
}

export const queueAttributes = ({ system, name, partition }: Queue, operation = 'process'): Attributes => ({
  'messaging.system': system,
  'messaging.operation.name': operation,
  'messaging.destination.name': cut(name, MAX_QUEUE_NAME),
  ...(partition !== undefined && { 'messaging.destination.partition.id': String(partition) }),
});

/** Starts the entry for one job, message or batch. */
export function beginProcessing({ queue, carrier, links, attributes, waited = NaN, countsAsError }: Received): Call {
  const labels = queueAttributes(queue);
  const duration = metric(catalog.messageDuration);
  const consumer: Callable = {
    name: `process ${cut(queue.name, MAX_QUEUE_NAME)}`,
    active: metric(catalog.messagesActive).series(labels),
    successes: duration.series(labels),
    failures: (type) => duration.series({ ...labels, 'error.type': type }),
    countsAsError: countsAsError ?? (() => true),
  };
  const options = {
    kind: SpanKind.CONSUMER,
    attributes: { ...labels, 'messaging.operation.type': 'process', ...attributes },
    ...(links?.length && { links }),
  };
  const call = new Call(consumer, undefined, undefined, entryFrom(carrier, options));
  if (Number.isFinite(waited)) {
    // The producer's clock may be ahead of this one.
    const seconds = Math.max(0, waited) / 1000;
    call.span.setAttribute(catalog.messageWait.name, seconds);
    metric(catalog.messageWait).series(labels).record(seconds, call.span.spanContext(), call.startedAt);
  }
  return call;
}

/** Adds the current request id to the headers of an outgoing message, unless the application has set one. */
export function addRequestId(headers: Record<string, unknown> | undefined): void {
  const id = requestIdIn(activeContext());
  if (headers !== undefined && id !== undefined) headers['x-request-id'] ??= id;
}
