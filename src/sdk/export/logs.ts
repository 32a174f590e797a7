import type { Resource } from '@opentelemetry/resources';
import type { LogRecordProcessor, ReadableLogRecord } from '@opentelemetry/sdk-logs';
import { activeContext } from '../../context/active.js';
import { spanOf } from '../../context/frame.js';
import { stackWithCauses, type ErrorDetails } from '../../shared/error-details.js';
import { toHrTime } from '../../shared/hr-time.js';
import { SCOPE } from '../../shared/scope.js';
import { logEncoder } from '../otlp/encode.js';
import { OtlpExporter } from '../otlp/exporter.js';
import { resolveTarget } from '../otlp/target.js';
import { queueSize, type Settings } from '../settings.js';
import { milliseconds, standard } from '../standard-env.js';
import { BatchQueue } from './batch-queue.js';

const SEVERITIES: Record<string, number> = { trace: 1, debug: 5, info: 9, warn: 13, error: 17, fatal: 21 };
/** These have places of their own in a log record or its resource. */
const NOT_ATTRIBUTES = ['time', 'level', 'msg', 'trace_id', 'span_id', 'service'];

/** The stock serializers group records by the identity of their scope. */
const scopes = new Map<string, { name: string }>([[SCOPE.name, SCOPE]]);

function toRecord(json: string, source: string, resource: Resource): ReadableLogRecord {
  const line = JSON.parse(json) as Record<string, unknown>;
  const attributes = Object.fromEntries(Object.entries(line).filter(([name]) => !NOT_ATTRIBUTES.includes(name)));
  const error = line['err'] as ErrorDetails | null | undefined;
  if (typeof error?.stack === 'string') {
    attributes['exception.type'] = error.type ?? error['name'];
    attributes['exception.message'] = error.message;
    attributes['exception.stacktrace'] = stackWithCauses(error);
    attributes['err'] = { ...error, stack: undefined };
  }
  if (!scopes.has(source)) scopes.set(source, { name: source });
  const time = toHrTime(Date.now());
  return {
    hrTime: time,
    hrTimeObserved: time,
    spanContext: line['trace_id'] === undefined ? undefined : spanOf(activeContext())?.spanContext(),
    severityText: String(line['level']).toUpperCase(),
    severityNumber: SEVERITIES[String(line['level'])],
    body: line['msg'] as string | undefined,
    attributes: attributes as ReadableLogRecord['attributes'],
    droppedAttributesCount: 0,
    resource,
    instrumentationScope: scopes.get(source) ?? SCOPE,
  };
}

export interface LogExport {
  queue: BatchQueue<ReadableLogRecord>;
  /** Takes spanlight's own lines, and those of the logging library that `source` names. */
  sink: (json: string, source?: string) => void;
  /** Takes the records of OpenTelemetry's logs API. */
  processor: LogRecordProcessor;
}

export function createLogExport(settings: Settings, resource: Resource): LogExport | undefined {
  const { config, env } = settings;
  if (config.logsExporter === 'none') return undefined;
  const target = resolveTarget(settings, 'logs');
  const limits = {
    maxQueueSize: standard(env, queueSize, 'OTEL_BLRP_MAX_QUEUE_SIZE') ?? config.maxQueueSize,
    maxBatchSize: standard(env, queueSize, 'OTEL_BLRP_MAX_EXPORT_BATCH_SIZE') ?? config.maxBatchSize,
    batchDelay: standard(env, milliseconds, 'OTEL_BLRP_SCHEDULE_DELAY') ?? config.batchDelay,
  };
  const queue = new BatchQueue('logs', limits, new OtlpExporter(target, logEncoder(target), resource));
  return {
    queue,
    sink: (json, source = SCOPE.name) => queue.add(toRecord(json, source, resource)),
    processor: {
      onEmit: (record) => queue.add(record),
      forceFlush: () => queue.flush(),
      shutdown: () => Promise.resolve(),
    },
  };
}
