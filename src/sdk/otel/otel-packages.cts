// The parts of OpenTelemetry that the SDK loads. Each is a `require` with a literal name: it runs only when it is
// needed, inside the guard around start-up, and bundlers and file tracers can follow it. On the newer release line,
// which ships two builds, `require` also gives the same build that sdk-node uses.
import type * as ApiLogs from '@opentelemetry/api-logs';
import type * as Core from '@opentelemetry/core';
import type * as AwsLambda from '@opentelemetry/instrumentation-aws-lambda';
import type * as Http from '@opentelemetry/instrumentation-http';
import type * as RuntimeNode from '@opentelemetry/instrumentation-runtime-node';
import type * as Undici from '@opentelemetry/instrumentation-undici';
import type * as MetricExporter from '@opentelemetry/exporter-metrics-otlp-http';
import type * as TraceExporter from '@opentelemetry/exporter-trace-otlp-http';
import type * as Resources from '@opentelemetry/resources';
import type * as SdkLogs from '@opentelemetry/sdk-logs';
import type * as SdkMetrics from '@opentelemetry/sdk-metrics';
import type * as SdkNode from '@opentelemetry/sdk-node';
import type * as SdkTrace from '@opentelemetry/sdk-trace';

export = {
  /** The logs API is a package of its own on the older line, and part of the main one on the newer. */
  logsApis: (): (typeof ApiLogs.logs)[] =>
    [
      require('@opentelemetry/api-logs') as typeof ApiLogs,
      require('@opentelemetry/api') as Partial<typeof ApiLogs>,
    ].flatMap(({ logs }) => logs ?? []),
  awsLambda: (): typeof AwsLambda => require('@opentelemetry/instrumentation-aws-lambda') as typeof AwsLambda,
  core: (): typeof Core => require('@opentelemetry/core') as typeof Core,
  http: (): typeof Http => require('@opentelemetry/instrumentation-http') as typeof Http,
  runtimeNode: (): typeof RuntimeNode => require('@opentelemetry/instrumentation-runtime-node') as typeof RuntimeNode,
  undici: (): typeof Undici => require('@opentelemetry/instrumentation-undici') as typeof Undici,
  metricExporter: (): typeof MetricExporter =>
    require('@opentelemetry/exporter-metrics-otlp-http') as typeof MetricExporter,
  traceExporter: (): typeof TraceExporter => require('@opentelemetry/exporter-trace-otlp-http') as typeof TraceExporter,
  resources: (): typeof Resources => require('@opentelemetry/resources') as typeof Resources,
  sdkLogs: (): typeof SdkLogs => require('@opentelemetry/sdk-logs') as typeof SdkLogs,
  sdkMetrics: (): typeof SdkMetrics => require('@opentelemetry/sdk-metrics') as typeof SdkMetrics,
  sdkNode: (): typeof SdkNode => require('@opentelemetry/sdk-node') as typeof SdkNode,
  sdkTrace: (): typeof SdkTrace => require('@opentelemetry/sdk-trace') as typeof SdkTrace,
  /**
   * This package is only located, never loaded: its entry point would load forty instrumentations and the cloud
   * detectors. A file tracer copies it with its dependencies, and `requireContrib` loads those one at a time.
   */
  contribEntry(): string | undefined {
    try {
      return require.resolve('@opentelemetry/auto-instrumentations-node');
    } catch {
      // Bundlers take a `try` as the sign that the package may be missing, and do not warn of it.
      return undefined;
    }
  },
};
