import { context } from '@opentelemetry/api';
import type { NodeSDK, NodeSDKConfiguration } from '@opentelemetry/sdk-node';
import { integer } from '../../config/kinds.js';
import { otelGlobals } from '../../shared/otel/globals.js';
import type { SpanLimitsLike } from '../config/extension-points.js';
import { loadNodeSdk } from './load.js';
import type { Settings } from '../config/settings.js';
import { newSpanId, newTraceId } from '../spans/ids.js';
import { followTraceContextLevel2 } from '../spans/trace-context.js';
import { standard } from '../config/standard-env.js';

type Parts = Pick<
  NodeSDKConfiguration,
  'resource' | 'sampler' | 'spanProcessors' | 'metricReaders' | 'instrumentations'
>;

/** NodeSDK reads the other limits itself. It knows these two only by names that the specification has since replaced. */
function standardLimits({ env }: Settings): SpanLimitsLike {
  const limits = {
    attributePerEventCountLimit: standard(env, integer(0, Number.MAX_SAFE_INTEGER), 'OTEL_EVENT_ATTRIBUTE_COUNT_LIMIT'),
    attributePerLinkCountLimit: standard(env, integer(0, Number.MAX_SAFE_INTEGER), 'OTEL_LINK_ATTRIBUTE_COUNT_LIMIT'),
  };
  return Object.fromEntries(Object.entries(limits).filter(([, limit]) => limit !== undefined));
}

/** Runs `work` while a variable has another value. */
function withVariable(name: string, value: string, work: () => void): void {
  const before = process.env[name];
  process.env[name] = value;
  try {
    work();
  } finally {
    if (before === undefined) delete process.env[name];
    else process.env[name] = before;
  }
}

/** Starts OpenTelemetry's SDK with spanlight's parts and those that the application has given. */
export function startNodeSdk(settings: Settings, parts: Parts): NodeSDK {
  const { contextManager, textMapPropagator, idGenerator, spanLimits, views, metricReaders } = settings.config;
  // A manager that is registered already, by an earlier start or by Sentry, stays unless the application names another.
  if (contextManager !== undefined && otelGlobals().context !== contextManager) context.disable();
  followTraceContextLevel2();
  const sdk = new (loadNodeSdk())({
    ...parts,
    autoDetectResources: false,
    contextManager: otelGlobals().context ? (null as never) : contextManager,
    textMapPropagator,
    idGenerator: idGenerator ?? { generateTraceId: newTraceId, generateSpanId: newSpanId },
    spanLimits: { ...standardLimits(settings), ...spanLimits },
    views: [...views] as NodeSDKConfiguration['views'],
    metricReaders: [...(parts.metricReaders ?? []), ...metricReaders] as NodeSDKConfiguration['metricReaders'],
  });
  // spanlight makes the logger provider, and only when it is needed. This is the one public way to keep NodeSDK from it.
  withVariable('OTEL_LOGS_EXPORTER', 'none', () => sdk.start());
  return sdk;
}
