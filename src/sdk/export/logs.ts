// a line, or a record of OpenTelemetry's logs API → secrets removed → the application's processors → queue → send
import type { Resource } from '@opentelemetry/resources';
import type { LogRecordProcessor, SdkLogRecord } from '@opentelemetry/sdk-logs';
import { integer } from '../../config/kinds.js';
import { activeContext } from '../../context/active.js';
import { sinks } from '../../log/output.js';
import { stackWithCauses, type ErrorDetails } from '../../shared/error-details.js';
import { toMilliseconds } from '../../shared/data/hr-time.js';
import { withoutConsoleCapture } from '../../shared/runtime/own-output.js';
import { SCOPE } from '../../shared/otel/scope.js';
import { logMessage } from '../encoding/messages.js';
import otel from '../otel/otel-packages.cjs';
import { OtlpExporter } from '../otlp/exporter.js';
import { queueSize, standardExporters, type Settings } from '../config/settings.js';
import { milliseconds, standard } from '../config/standard-env.js';
import { BatchQueue } from './batch-queue.js';
import { cleanLogRecord } from './clean.js';
import { guarded } from './guarded-processors.js';
import type { Pipeline } from './pipeline.js';

const SEVERITIES: Record<string, number> = { trace: 1, debug: 5, info: 9, warn: 13, error: 17, fatal: 21 };
/** These have places of their own in a log record or its resource. */
const NOT_ATTRIBUTES = ['time', 'level', 'msg', 'trace_id', 'span_id', 'service'];
/** The scopes of lines, which their loggers have printed already. */
const PRINTED = [SCOPE.name, 'pino', 'winston', 'bunyan', 'console'];

function toRecord(json: string): object {
  const line = JSON.parse(json) as Record<string, unknown>;
  const attributes = Object.fromEntries(Object.entries(line).filter(([name]) => !NOT_ATTRIBUTES.includes(name)));
  const error = line['err'] as ErrorDetails | null | undefined;
  if (typeof error?.stack === 'string') {
    const { stack: _stack, ...rest } = error;
    attributes['exception.type'] = error.type ?? error['name'];
    attributes['exception.message'] = error.message;
    attributes['exception.stacktrace'] = stackWithCauses(error);
    attributes['err'] = rest;
  }
  return {
    context: activeContext(),
    timestamp: sinks.time === undefined ? undefined : new Date(sinks.time),
    severityText: String(line['level']).toUpperCase(),
    severityNumber: SEVERITIES[String(line['level'])],
    body: line['msg'],
    attributes,
  };
}

function printRecord({
  instrumentationScope: { name },
  hrTime,
  severityText,
  body,
  attributes,
  spanContext,
}: SdkLogRecord): void {
  if (PRINTED.includes(name)) return;
  const time = new Date(toMilliseconds(hrTime));
  const line = { log: name, time, level: severityText, body, trace_id: spanContext?.traceId, attributes };
  withoutConsoleCapture(() => console.log('%j', line));
}

function processorOf(onEmit: (record: SdkLogRecord) => void, pipeline?: Pipeline): LogRecordProcessor {
  const processor = { onEmit, forceFlush: async () => pipeline?.flush(), shutdown: () => Promise.resolve() };
  return guarded(processor, 'the export of a log record');
}

function createQueue(settings: Settings, resource: Resource): [Pipeline, LogRecordProcessor] {
  const { config, env } = settings;
  const limits = {
    maxQueueSize: standard(env, queueSize, 'OTEL_BLRP_MAX_QUEUE_SIZE') ?? config.maxQueueSize,
    maxBatchSize: standard(env, queueSize, 'OTEL_BLRP_MAX_EXPORT_BATCH_SIZE') ?? config.maxBatchSize,
    batchDelay: standard(env, milliseconds, 'OTEL_BLRP_SCHEDULE_DELAY') ?? config.batchDelay,
  };
  const exporter = new OtlpExporter(settings, 'logs', resource);
  const queue = new BatchQueue('logs', limits, exporter);
  function onEmit(record: SdkLogRecord): void {
    // The application's processors may have added to the record.
    if (config.logRecordProcessors.length > 0) cleanLogRecord(record);
    if (queue.admits()) queue.add(exporter.encodeToFit(record.instrumentationScope, logMessage(record)));
  }
  return [queue, processorOf(onEmit, queue)];
}

/** No limit applies unless a variable sets one, since a line has bounds of its own. */
function limitOf({ env }: Settings, suffix: string): number {
  const variables = [`OTEL_LOGRECORD_ATTRIBUTE_${suffix}`, `OTEL_ATTRIBUTE_${suffix}`];
  return standard(env, integer(0, Number.MAX_SAFE_INTEGER), ...variables) ?? Infinity;
}

export interface LogExport {
  pipelines: Pipeline[];
  /** Takes spanlight's own lines, and those of the logging library that `source` names. */
  sink: (json: string, source?: string) => void;
  shutdown(): Promise<void>;
}

/** Also registers with OpenTelemetry's logs API. Undefined if nothing wants log records. */
export function createLogExport(settings: Settings, resource: Resource): LogExport | undefined {
  const { config, env, given } = settings;
  const prints = !given.has('logsExporter') && standardExporters(env, 'OTEL_LOGS_EXPORTER')?.includes('console');
  const [queue, sender] = config.logsExporter === 'otlp' ? createQueue(settings, resource) : [];
  const processors = [
    ...config.logRecordProcessors.map((each) => guarded(each as LogRecordProcessor, 'a log record processor')),
    ...(sender ? [sender] : []),
    ...(prints ? [processorOf(printRecord)] : []),
  ];
  if (processors.length === 0) return undefined;

  // The cleaning comes first, since a processor of the application's may be an exporter.
  const provider = new (otel.sdkLogs().LoggerProvider)({
    resource,
    processors: [processorOf(cleanLogRecord), ...processors],
    logRecordLimits: {
      attributeCountLimit: limitOf(settings, 'COUNT_LIMIT'),
      attributeValueLengthLimit: limitOf(settings, 'VALUE_LENGTH_LIMIT'),
    },
  });
  for (const logs of otel.logsApis()) logs.setGlobalLoggerProvider(provider);

  // A processor that prints or logs what it is given would otherwise be given that too, without end.
  let isEmitting = false;
  function sink(json: string, source: string = SCOPE.name): void {
    if (isEmitting) return;
    isEmitting = true;
    try {
      provider.getLogger(source).emit(toRecord(json));
    } finally {
      isEmitting = false;
    }
  }
  return { pipelines: queue ? [queue] : [], sink, shutdown: () => provider.shutdown() };
}
