// The stock serializers write no exemplars. They do keep the order of data points, so ours are added to their output.
import type { ResourceMetrics } from '@opentelemetry/sdk-metrics';
import { exemplarsOf, HISTOGRAM, type TimedExemplar } from '../export/metric-data.js';

/** The exemplars of each histogram point, in the order of the request. */
function inOrder({ scopeMetrics }: ResourceMetrics): TimedExemplar[][] {
  const histograms = scopeMetrics.flatMap(({ metrics }) => metrics.filter((each) => each.dataPointType === HISTOGRAM));
  return histograms.flatMap(({ dataPoints }) =>
    dataPoints.map((point) => exemplarsOf(point).filter((each) => each !== undefined)),
  );
}

const nanoseconds = (epochMs: number): bigint => BigInt(Math.round(epochMs)) * 1_000_000n;

interface JsonRequest {
  resourceMetrics: { scopeMetrics: { metrics: { histogram?: { dataPoints: { exemplars?: unknown[] }[] } }[] }[] }[];
}

export function addJsonExemplars(encoded: Uint8Array, metrics: ResourceMetrics): Uint8Array {
  const exemplars = inOrder(metrics);
  const request = JSON.parse(new TextDecoder().decode(encoded)) as JsonRequest;
  const points = request.resourceMetrics
    .flatMap(({ scopeMetrics }) => scopeMetrics)
    .flatMap((scope) => scope.metrics)
    .flatMap(({ histogram }) => histogram?.dataPoints ?? []);
  points.forEach((point, at) => {
    point.exemplars = (exemplars[at] ?? []).map(({ value, traceId, spanId, time }) => ({
      timeUnixNano: String(nanoseconds(time)),
      asDouble: value,
      traceId,
      spanId,
    }));
  });
  return Buffer.from(JSON.stringify(request));
}

/** Field numbers: request → resource metrics → scope metrics → metric → histogram → data point. */
const PATH_TO_POINTS = [1, 2, 2, 9, 1];
const EXEMPLARS_FIELD = 8;
const WIRE = { varint: 0, fixed64: 1, delimited: 2, fixed32: 5 };

function delimited(field: number, body: Uint8Array): Buffer {
  const head = [(field << 3) | WIRE.delimited];
  let length = body.length;
  for (; length > 0x7f; length >>>= 7) head.push((length & 0x7f) | 0x80);
  return Buffer.concat([Buffer.from([...head, length]), body]);
}

function encodeExemplar({ value, traceId, spanId, time }: TimedExemplar): Buffer {
  const numbers = Buffer.alloc(18);
  numbers.writeUInt8((2 << 3) | WIRE.fixed64, 0);
  numbers.writeBigUInt64LE(nanoseconds(time), 1);
  numbers.writeUInt8((3 << 3) | WIRE.fixed64, 9);
  numbers.writeDoubleLE(value, 10);
  const ids = [delimited(4, Buffer.from(spanId, 'hex')), delimited(5, Buffer.from(traceId, 'hex'))];
  return delimited(EXEMPLARS_FIELD, Buffer.concat([numbers, ...ids]));
}

/** Copies a message, adding `extra()` to the end of each nested message at `path`. */
function appendAt(message: Uint8Array, [field, ...deeper]: number[], extra: () => Uint8Array[]): Buffer {
  if (field === undefined) return Buffer.concat([message, ...extra()]);
  const parts: Uint8Array[] = [];
  let at = 0;
  const varint = (): number => {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = message[at++] ?? 0;
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  };
  while (at < message.length) {
    const start = at;
    const tag = varint();
    const wire = tag & 7;
    const number = wire === WIRE.varint || wire === WIRE.delimited ? varint() : 0;
    const bodyStart = at;
    at += wire === WIRE.delimited ? number : wire === WIRE.fixed64 ? 8 : wire === WIRE.fixed32 ? 4 : 0;
    const isOnPath = wire === WIRE.delimited && tag >>> 3 === field;
    parts.push(
      isOnPath
        ? delimited(field, appendAt(message.subarray(bodyStart, at), deeper, extra))
        : message.subarray(start, at),
    );
  }
  return Buffer.concat(parts);
}

export function addProtobufExemplars(encoded: Uint8Array, metrics: ResourceMetrics): Uint8Array {
  const exemplars = inOrder(metrics);
  let point = 0;
  return appendAt(encoded, PATH_TO_POINTS, () => (exemplars[point++] ?? []).map(encodeExemplar));
}
