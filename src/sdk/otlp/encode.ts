import type { Resource } from '@opentelemetry/resources';
import type { ReadableLogRecord } from '@opentelemetry/sdk-logs';
import type { ResourceMetrics } from '@opentelemetry/sdk-metrics';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import otel from '../otel-packages.cjs';
import { addJsonExemplars, addProtobufExemplars } from './exemplars.js';
import type { EncodedSpan, SpanWriter } from './span-json.js';
import type { Target } from './target.js';

export interface Encoder<Payload> {
  encode(payload: Payload): Uint8Array;
  /** How many items an accepting answer says were rejected all the same. */
  rejected(reply: Uint8Array): number;
  /** Called when the collector has taken all of a request, and nothing will read it or its payload again. */
  release?(payload: Payload, body: Uint8Array): void;
}

interface Answer {
  partialSuccess?: object;
}

function rejectedIn(read: () => Answer): number {
  try {
    const partial = Object.entries(read().partialSuccess ?? {});
    return Math.max(0, Number(partial.find(([name]) => name.startsWith('rejected'))?.[1]) || 0);
  } catch {
    return 0;
  }
}

interface Serializer<Payload> {
  serializeRequest(payload: Payload): Uint8Array | undefined;
  deserializeResponse(reply: Uint8Array): Answer;
}

/** The stock serializers, loaded by the first export rather than at start-up. */
function stock<Payload>(pick: (all: ReturnType<typeof otel.otlpTransformer>) => Serializer<Payload>): Encoder<Payload> {
  const serializer = (): Serializer<Payload> => pick(otel.otlpTransformer());
  return {
    encode: (payload) => serializer().serializeRequest(payload) ?? new Uint8Array(),
    rejected: (reply) => rejectedIn(() => serializer().deserializeResponse(reply)),
  };
}

const isJson = (target: Target): boolean => target.protocol === 'http/json';

export function protobufSpanEncoder(): Encoder<ReadableSpan[]> {
  return stock((all) => all.ProtobufTraceSerializer);
}

export function jsonSpanEncoder(writer: SpanWriter, resource: Resource): Encoder<EncodedSpan[]> {
  return {
    encode: (spans) => writer.request(spans, resource),
    release: (spans, body) => writer.release(spans, body),
    rejected: (reply) => rejectedIn(() => JSON.parse(Buffer.from(reply).toString()) as Answer),
  };
}

export function logEncoder(target: Target): Encoder<ReadableLogRecord[]> {
  return stock((all) => (isJson(target) ? all.JsonLogsSerializer : all.ProtobufLogsSerializer));
}

export function metricsEncoder(target: Target): Encoder<ResourceMetrics> {
  const plain = stock((all) => (isJson(target) ? all.JsonMetricsSerializer : all.ProtobufMetricsSerializer));
  const addExemplars = isJson(target) ? addJsonExemplars : addProtobufExemplars;
  return { ...plain, encode: (metrics) => addExemplars(plain.encode(metrics), metrics) };
}
