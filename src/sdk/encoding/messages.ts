// Gives the SDK's spans, log records and metrics the field names of OTLP.
import { ValueType, type Link, type SpanContext } from '@opentelemetry/api';
import type { ReadableLogRecord } from '@opentelemetry/sdk-logs';
import type { DataPoint, ExponentialHistogram, Histogram, MetricData } from '@opentelemetry/sdk-metrics';
import type { ReadableSpan, TimedEvent } from '@opentelemetry/sdk-trace';
import { toHrTime } from '../../shared/data/hr-time.js';
import { DELTA, exemplarsOf, GAUGE, HISTOGRAM, SUM } from '../metrics/data.js';
import type { Values } from './write-message.js';

/** OTLP's own numbers. */
const TEMPORALITY = { delta: 1, cumulative: 2 };

/** Beside the trace flags, one bit says that it is known whether the parent is remote, and one that it is. */
const flagsOf = ({ traceFlags }: SpanContext, isRemote: boolean | undefined): number =>
  (traceFlags & 0xff) | (isRemote ? 0x300 : 0x100);

const hasIds = (ids: Partial<SpanContext> | undefined): boolean =>
  /^[\da-f]{32} [\da-f]{16}$/i.test(`${ids?.traceId} ${ids?.spanId}`);

const eventMessage = (event: TimedEvent): Values => ({
  timeUnixNano: event.time,
  name: event.name,
  attributes: event.attributes,
  droppedAttributesCount: event.droppedAttributesCount || undefined,
});

const linkMessage = ({ context, attributes, droppedAttributesCount }: Link): Values => ({
  traceId: context.traceId,
  spanId: context.spanId,
  traceState: context.traceState?.serialize(),
  attributes,
  droppedAttributesCount: droppedAttributesCount || undefined,
  flags: flagsOf(context, context.isRemote),
});

export function spanMessage(span: ReadableSpan): Values {
  const { parentSpanContext: parent, events } = span;
  const ids = span.spanContext();
  const links = span.links.length > 0 ? span.links.filter(({ context }) => hasIds(context)) : span.links;
  return {
    traceId: ids.traceId,
    spanId: ids.spanId,
    traceState: ids.traceState?.serialize(),
    parentSpanId: parent?.spanId,
    name: span.name,
    kind: Number(span.kind) + 1,
    startTimeUnixNano: span.startTime,
    endTimeUnixNano: span.endTime,
    attributes: span.attributes,
    droppedAttributesCount: span.droppedAttributesCount || undefined,
    events: events.length > 0 ? events.map(eventMessage) : undefined,
    droppedEventsCount: span.droppedEventsCount || undefined,
    links: links.length > 0 ? links.map(linkMessage) : undefined,
    droppedLinksCount: span.droppedLinksCount + span.links.length - links.length || undefined,
    status: span.status,
    flags: flagsOf(ids, parent?.isRemote),
  };
}

export function logMessage(record: ReadableLogRecord): Values {
  const ids = hasIds(record.spanContext) ? record.spanContext : undefined;
  return {
    timeUnixNano: record.hrTime,
    observedTimeUnixNano: record.hrTimeObserved,
    severityNumber: record.severityNumber,
    severityText: record.severityText,
    body: record.body,
    eventName: record.eventName,
    attributes: record.attributes,
    droppedAttributesCount: record.droppedAttributesCount || undefined,
    flags: ids?.traceFlags,
    traceId: ids?.traceId,
    spanId: ids?.spanId,
  };
}

function histogramValues(point: DataPoint<Histogram>): Values {
  const { buckets, ...totals } = point.value;
  const exemplars = exemplarsOf(point).flatMap((each) =>
    each && hasIds(each) ? { ...each, timeUnixNano: toHrTime(each.time), asDouble: each.value } : [],
  );
  return { ...totals, bucketCounts: buckets.counts, explicitBounds: buckets.boundaries, exemplars };
}

export function metricMessage(metric: MetricData): Values {
  const { name, description, unit, valueType } = metric.descriptor;
  const points = (valuesOf: (point: never) => object): object[] =>
    metric.dataPoints.map((point) => ({
      attributes: point.attributes,
      startTimeUnixNano: point.startTime,
      timeUnixNano: point.endTime,
      ...valuesOf(point as never),
    }));
  const numberValues = ({ value }: DataPoint<number>): Values =>
    valueType === ValueType.INT && Number.isSafeInteger(value) ? { asInt: value } : { asDouble: value };
  const aggregationTemporality = TEMPORALITY[metric.aggregationTemporality === DELTA ? 'delta' : 'cumulative'];
  const head = { name, description, unit };

  if (metric.dataPointType === GAUGE) return { ...head, gauge: { dataPoints: points(numberValues) } };
  if (metric.dataPointType === SUM)
    return {
      ...head,
      sum: { dataPoints: points(numberValues), aggregationTemporality, isMonotonic: metric.isMonotonic },
    };
  if (metric.dataPointType === HISTOGRAM)
    return { ...head, histogram: { dataPoints: points(histogramValues), aggregationTemporality } };
  const dataPoints = points(({ value }: DataPoint<ExponentialHistogram>) => value);
  return { ...head, exponentialHistogram: { dataPoints, aggregationTemporality } };
}
