// The messages of OTLP that spanlight writes. Both encodings are written from these tables.
import { fragment, type Fragment } from './fragment.js';

/**
 * How a field's value is given and written. The two ids are hex text, `time` is an HrTime, `count` is a fixed64, `flags` is a
 * fixed32, and `attributes` is a plain object. The other plurals are packed lists.
 */
type Scalar =
  | 'string'
  | 'bytes'
  | 'traceId'
  | 'spanId'
  | 'bool'
  | 'uint'
  | 'sint'
  | 'int64'
  | 'sfixed64'
  | 'count'
  | 'flags'
  | 'double'
  | 'time'
  | 'counts'
  | 'doubles'
  | 'uints'
  | 'attributes'
  | 'anyValue';

export interface Field {
  readonly name: string;
  readonly number: number;
  readonly type: Scalar | 'message' | 'messages';
  /** The fields of a nested message. */
  readonly message: MessageSchema;
  /** What comes before the value in JSON. */
  readonly label: Fragment;
}

export type MessageSchema = readonly Field[];

/** A message in brackets is a list of them. */
type Declared = [number: number, type: Scalar | MessageSchema | [MessageSchema]];

export function field(name: string, [number, given]: Declared): Field {
  const label = fragment(`"${name}":`);
  if (typeof given === 'string') return { name, number, type: given, message: [], label };
  const isList = Array.isArray(given[0]);
  return {
    name,
    number,
    type: isList ? 'messages' : 'message',
    message: (isList ? given[0] : given) as MessageSchema,
    label,
  };
}

const message = (fields: Record<string, Declared>): MessageSchema =>
  Object.entries(fields).map((each) => field(...each));

export const RESOURCE = message({ attributes: [1, 'attributes'] });
export const SCOPE = message({ name: [1, 'string'], version: [2, 'string'], attributes: [3, 'attributes'] });

const EVENT = message({
  timeUnixNano: [1, 'time'],
  name: [2, 'string'],
  attributes: [3, 'attributes'],
  droppedAttributesCount: [4, 'uint'],
});

const LINK = message({
  traceId: [1, 'traceId'],
  spanId: [2, 'spanId'],
  traceState: [3, 'string'],
  attributes: [4, 'attributes'],
  droppedAttributesCount: [5, 'uint'],
  flags: [6, 'flags'],
});

export const SPAN = message({
  traceId: [1, 'traceId'],
  spanId: [2, 'spanId'],
  traceState: [3, 'string'],
  parentSpanId: [4, 'spanId'],
  name: [5, 'string'],
  kind: [6, 'uint'],
  startTimeUnixNano: [7, 'time'],
  endTimeUnixNano: [8, 'time'],
  attributes: [9, 'attributes'],
  droppedAttributesCount: [10, 'uint'],
  events: [11, [EVENT]],
  droppedEventsCount: [12, 'uint'],
  links: [13, [LINK]],
  droppedLinksCount: [14, 'uint'],
  status: [15, message({ message: [2, 'string'], code: [3, 'uint'] })],
  flags: [16, 'flags'],
});

export const LOG_RECORD = message({
  timeUnixNano: [1, 'time'],
  severityNumber: [2, 'uint'],
  severityText: [3, 'string'],
  body: [5, 'anyValue'],
  attributes: [6, 'attributes'],
  droppedAttributesCount: [7, 'uint'],
  flags: [8, 'flags'],
  traceId: [9, 'traceId'],
  spanId: [10, 'spanId'],
  observedTimeUnixNano: [11, 'time'],
  eventName: [12, 'string'],
});

const TIMES: Record<string, Declared> = { startTimeUnixNano: [2, 'time'], timeUnixNano: [3, 'time'] };

const NUMBER_POINT = message({
  ...TIMES,
  asDouble: [4, 'double'],
  asInt: [6, 'sfixed64'],
  attributes: [7, 'attributes'],
});

const EXEMPLAR = message({
  timeUnixNano: [2, 'time'],
  asDouble: [3, 'double'],
  spanId: [4, 'spanId'],
  traceId: [5, 'traceId'],
});

const HISTOGRAM_POINT = message({
  ...TIMES,
  count: [4, 'count'],
  sum: [5, 'double'],
  bucketCounts: [6, 'counts'],
  explicitBounds: [7, 'doubles'],
  exemplars: [8, [EXEMPLAR]],
  attributes: [9, 'attributes'],
  min: [11, 'double'],
  max: [12, 'double'],
});

const BUCKETS = message({ offset: [1, 'sint'], bucketCounts: [2, 'uints'] });

const EXPONENTIAL_POINT = message({
  attributes: [1, 'attributes'],
  ...TIMES,
  count: [4, 'count'],
  sum: [5, 'double'],
  scale: [6, 'sint'],
  zeroCount: [7, 'count'],
  positive: [8, BUCKETS],
  negative: [9, BUCKETS],
  min: [12, 'double'],
  max: [13, 'double'],
});

const aggregationOf = (point: MessageSchema): MessageSchema =>
  message({ dataPoints: [1, [point]], aggregationTemporality: [2, 'uint'], isMonotonic: [3, 'bool'] });

export const METRIC = message({
  name: [1, 'string'],
  description: [2, 'string'],
  unit: [3, 'string'],
  gauge: [5, aggregationOf(NUMBER_POINT)],
  sum: [7, aggregationOf(NUMBER_POINT)],
  histogram: [9, aggregationOf(HISTOGRAM_POINT)],
  exponentialHistogram: [10, aggregationOf(EXPONENTIAL_POINT)],
});
