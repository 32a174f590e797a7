import { sha256 } from '../../shared/data/bounded-key.js';
import type { Fields, MetricSummary } from '../model.js';
import {
  child,
  children,
  eachItem,
  enumIn,
  fieldsIn,
  idIn,
  numberIn,
  numbersIn,
  textIn,
  timeIn,
  type DecodedMessage,
} from './values.js';

const MAX_BUCKETS = 200;
const FORMS = ['histogram', 'sum', 'gauge', 'exponentialHistogram', 'summary'] as const;

/** One data point of any kind of metric. */
export interface Point {
  metric: MetricSummary;
  form: (typeof FORMS)[number];
  service: string;
  /** Tells the processes of a service apart. */
  instance: string;
  fields: Fields;
  isDelta: boolean;
  start: number;
  time: number;
  /** Only a histogram with explicit buckets has any. */
  bounds: number[];
  /** One more than the bounds. Without bounds, that is the value, or how many values a distribution has. */
  counts: number[];
  /** Of a distribution's values. */
  sum: number;
  exemplars: { time: number; duration: number; traceId: string; spanId: string }[];
}

function countsIn(point: DecodedMessage, form: Point['form']): number[] {
  if (form === 'sum' || form === 'gauge') return [numberIn(point, 'asInt' in point ? 'asInt' : 'asDouble')];
  const buckets = numbersIn(point, 'bucketCounts');
  return buckets.length > 0 ? buckets : [numberIn(point, 'count')];
}

function exemplarsIn(point: DecodedMessage): Point['exemplars'] {
  return children(point, 'exemplars')
    .slice(0, MAX_BUCKETS)
    .map((exemplar) => ({
      time: timeIn(exemplar, 'timeUnixNano'),
      duration: numberIn(exemplar, 'asDouble'),
      traceId: idIn(exemplar, 'traceId', 16),
      spanId: idIn(exemplar, 'spanId', 8),
    }));
}

/** A point whose buckets do not fit its bounds, or whose value is not finite, is passed over. */
export function readPoints(request: unknown): Point[] {
  const instances = new Map<Fields, string>();
  return eachItem(request, ['resourceMetrics', 'scopeMetrics', 'metrics'], (each, { service, resource }) => {
    const form = FORMS.find((name) => each[name]) ?? 'sum';
    const data = child(each, form);
    const isNumber = form === 'sum' || form === 'gauge';
    const metric: MetricSummary = {
      name: textIn(each, 'name'),
      kind: isNumber ? (data['isMonotonic'] === true ? 'counter' : 'gauge') : 'histogram',
      unit: textIn(each, 'unit'),
      description: textIn(each, 'description'),
    };
    const instance = instances.get(resource) ?? sha256(JSON.stringify(resource.toSorted()));
    instances.set(resource, instance);
    const isDelta = enumIn(data, 'aggregationTemporality', ['unspecified', 'delta', 'cumulative']) === 'delta';
    return children(data, 'dataPoints').flatMap((point): Point[] => {
      const [bounds, counts, sum] = [numbersIn(point, 'explicitBounds'), countsIn(point, form), numberIn(point, 'sum')];
      if (
        counts.length !== bounds.length + 1 ||
        bounds.length > MAX_BUCKETS ||
        ![...counts, sum].every(Number.isFinite)
      )
        return [];
      const [start, time] = [timeIn(point, 'startTimeUnixNano'), timeIn(point, 'timeUnixNano')];
      const [fields, exemplars] = [fieldsIn(point), exemplarsIn(point)];
      return [{ metric, form, service, instance, fields, isDelta, start, time, bounds, counts, sum, exemplars }];
    });
  }).flat();
}
