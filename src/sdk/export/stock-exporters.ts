// OpenTelemetry's own two OTLP/HTTP exporters, set up from the same options and variables as spanlight's client.
import type { PushMetricExporter } from '@opentelemetry/sdk-metrics';
import type { SpanExporter } from '@opentelemetry/sdk-trace';
import { warnOnce } from '../../shared/warn.js';
import otel from '../otel/otel-packages.cjs';
import { dynamicHeaders } from '../otlp/dynamic-headers.js';
import { resolveTarget } from '../otlp/target.js';
import type { Settings } from '../config/settings.js';

function configFor(settings: Settings, signal: 'traces' | 'metrics'): object {
  const target = resolveTarget(settings, signal);
  if (target.protocol !== 'http/json')
    warnOnce(`the otlp-stock exporters send JSON only, so the protocol ${target.protocol} does not apply to them.`);
  return {
    url: target.url,
    headers: settings.headersFunction ? dynamicHeaders(target, settings.headersFunction) : target.headers,
    compression: target.gzip ? 'gzip' : 'none',
    timeoutMillis: target.timeout,
    httpAgentOptions: { keepAlive: true, ...target.tls, ...(target.usesProxy && { proxyEnv: process.env }) },
  };
}

export const stockTraceExporter = (settings: Settings): SpanExporter =>
  new (otel.traceExporter().OTLPTraceExporter)(configFor(settings, 'traces'));

export const stockMetricExporter = (settings: Settings): PushMetricExporter =>
  new (otel.metricExporter().OTLPMetricExporter)(configFor(settings, 'metrics'));
