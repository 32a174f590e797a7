// The options of start() that take OpenTelemetry's own objects, under the names that NodeSDK gives them.
import type { ContextManager, TextMapPropagator } from '@opentelemetry/api';
import { isRecord, listOf, objectWith, type Kind } from '../../config/kinds.js';
import { option, optional } from '../../config/resolve.js';
import type { ExporterLike, IdGeneratorLike, LogRecordProcessorLike, MetricReaderLike } from './extension-points.js';
import type { SpanLimitsLike, SpanProcessorLike, ViewLike } from './extension-points.js';

const LIMITS = [
  'attributeValueLengthLimit',
  'attributeCountLimit',
  'linkCountLimit',
  'eventCountLimit',
  'attributePerEventCountLimit',
  'attributePerLinkCountLimit',
];
const SELECTORS = ['instrumentName', 'instrumentType', 'instrumentUnit', 'meterName', 'meterVersion', 'meterSchemaUrl'];

const spanLimits: Kind<Readonly<SpanLimitsLike>> = {
  expected: `an object with numbers of 0 or more for any of ${LIMITS.join(', ')}`,
  fromValue(value) {
    const entries = isRecord(value) ? Object.entries(value).filter(([, limit]) => limit !== undefined) : undefined;
    const isValid = entries?.every(([name, limit]) => LIMITS.includes(name) && typeof limit === 'number' && limit >= 0);
    return isValid ? Object.freeze(Object.fromEntries(entries ?? [])) : undefined;
  },
};

const view: Kind<ViewLike> = {
  expected: `the options of a view, with text for one of ${SELECTORS.join(', ')}, and with one exact instrumentName if it has a name`,
  fromValue(value) {
    if (!isRecord(value)) return undefined;
    const selectors = SELECTORS.map((name) => value[name]).filter((each) => each !== undefined);
    const { name, instrumentName = '*' } = value as ViewLike;
    const isValid = selectors.length > 0 && selectors.every((each) => typeof each === 'string');
    return isValid && (name === undefined || !instrumentName.includes('*')) ? value : undefined;
  },
};

export const extensionSchema = {
  spanProcessors: option(listOf(objectWith<SpanProcessorLike>('onStart', 'onEnd', 'forceFlush', 'shutdown')), []),
  traceExporter: optional(objectWith<ExporterLike>('export', 'shutdown')),
  metricReaders: option(listOf(objectWith<MetricReaderLike>('setMetricProducer', 'forceFlush', 'shutdown')), []),
  views: option(listOf(view), []),
  logRecordProcessors: option(listOf(objectWith<LogRecordProcessorLike>('onEmit', 'forceFlush', 'shutdown')), []),
  textMapPropagator: optional(objectWith<TextMapPropagator>('inject', 'extract', 'fields')),
  contextManager: optional(objectWith<ContextManager>('active', 'with', 'bind', 'enable')),
  idGenerator: optional(objectWith<IdGeneratorLike>('generateTraceId', 'generateSpanId')),
  spanLimits: optional(spanLimits),
};

const NO_PROPAGATION: TextMapPropagator = { inject() {}, extract: (context) => context, fields: () => [] };

/** The options, with the other forms that NodeSDK takes brought into the usual ones. */
export function fromNodeSdkForms(options: Record<string, unknown>): Record<string, unknown> {
  const { instrumentations, textMapPropagator, contextManager } = options;
  return {
    ...options,
    instrumentations: Array.isArray(instrumentations) ? instrumentations.flat() : instrumentations,
    textMapPropagator: textMapPropagator === null ? NO_PROPAGATION : textMapPropagator,
    contextManager: contextManager ?? undefined,
  };
}
