// The stock Prometheus exporter writes no exemplars, and names metrics differently from a Collector.
import type { Attributes } from '@opentelemetry/api';
import type { DataPoint, Histogram, MetricData, ResourceMetrics } from '@opentelemetry/sdk-metrics';
import type { MetricKind } from '../../metrics/catalog.js';
import { prometheusLabel, prometheusName } from '../../metrics/prometheus-names.js';
import { SCOPE } from '../../shared/scope.js';
import { exemplarsOf, GAUGE, HISTOGRAM, SUM } from '../export/metric-data.js';

/** Only OpenMetrics can carry exemplars. */
export type Dialect = 'openmetrics' | 'prometheus';

const escape = (text: string): string => text.replace(/["\\]/g, '\\$&').replace(/\n/g, '\\n');

function number(value: number): string {
  return value === Infinity ? '+Inf' : value === -Infinity ? '-Inf' : String(value);
}

/** Attributes whose names collide as labels are joined with `;`, as a Collector does it. */
function labelPairs(attributes: Attributes, reserved: string[]): string[] {
  const labels = new Map<string, string>();
  for (const name of Object.keys(attributes).sort()) {
    const value = attributes[name];
    if (value === undefined) continue;
    const label = reserved.includes(name) ? `key_${name}` : prometheusLabel(name);
    const text = typeof value === 'object' ? JSON.stringify(value) : String(value);
    labels.set(label, labels.has(label) ? `${labels.get(label)};${text}` : text);
  }
  return [...labels].map(([label, value]) => `${label}="${escape(value)}"`);
}

function sample(name: string, labels: string[], value: number): string {
  return `${name}${labels.length > 0 ? `{${labels.join(',')}}` : ''} ${number(value)}`;
}

function histogramLines(name: string, labels: string[], point: DataPoint<Histogram>, dialect: Dialect): string[] {
  const { buckets, sum = 0, count } = point.value;
  const exemplars = dialect === 'openmetrics' ? exemplarsOf(point) : [];
  let total = 0;
  const lines = buckets.counts.map((inBucket, at) => {
    const line = sample(
      `${name}_bucket`,
      [...labels, `le="${number(buckets.boundaries[at] ?? Infinity)}"`],
      (total += inBucket),
    );
    const exemplar = exemplars[at];
    if (exemplar === undefined) return line;
    const { traceId, spanId, value, time } = exemplar;
    return `${line} # {trace_id="${escape(traceId)}",span_id="${escape(spanId)}"} ${value} ${time / 1000}`;
  });
  return [...lines, sample(`${name}_sum`, labels, sum), sample(`${name}_count`, labels, count)];
}

/** Undefined for an exponential histogram, which the text formats cannot hold. */
function kindOf(metric: MetricData): MetricKind | undefined {
  if (metric.dataPointType === SUM) return metric.isMonotonic ? 'counter' : 'upDownCounter';
  return metric.dataPointType === GAUGE ? 'gauge' : metric.dataPointType === HISTOGRAM ? 'histogram' : undefined;
}

function header(name: string, kind: MetricKind, description: string, dialect: Dialect): string[] {
  const family = dialect === 'openmetrics' && kind === 'counter' ? name.replace(/_total$/, '') : name;
  const help =
    dialect === 'openmetrics' ? escape(description) : description.replace(/\\/g, '\\\\').replace(/\n/g, '\\n');
  return [
    ...(help ? [`# HELP ${family} ${help}`] : []),
    `# TYPE ${family} ${kind === 'upDownCounter' ? 'gauge' : kind}`,
  ];
}

export function toExposition({ resource, scopeMetrics }: ResourceMetrics, dialect: Dialect): string {
  const target = [
    ...header('target_info', 'gauge', 'The resource of this process.', dialect),
    sample('target_info', labelPairs(resource.attributes, []), 1),
  ];
  const families = new Map<string, { kind: MetricKind; lines: string[] }>([
    ['target_info', { kind: 'gauge', lines: target }],
  ]);

  for (const { scope, metrics } of scopeMetrics) {
    // Two instrumentations may report one metric with the same attributes, as those of node:http and fetch do.
    const scopeLabel = scope.name === SCOPE.name ? {} : { otel_scope_name: scope.name };
    for (const metric of metrics) {
      const kind = kindOf(metric);
      if (kind === undefined) continue;
      const name = prometheusName({ ...metric.descriptor, kind });
      const family = families.get(name) ?? { kind, lines: header(name, kind, metric.descriptor.description, dialect) };
      if (family.kind !== kind) continue;
      families.set(name, family);
      for (const point of metric.dataPoints) {
        const labels = labelPairs({ ...point.attributes, ...scopeLabel }, kind === 'histogram' ? ['le'] : []);
        if (typeof point.value === 'number') family.lines.push(sample(name, labels, point.value));
        else family.lines.push(...histogramLines(name, labels, point as DataPoint<Histogram>, dialect));
      }
    }
  }
  const lines = [...families.values()].flatMap((family) => family.lines);
  return `${lines.join('\n')}\n${dialect === 'openmetrics' ? '# EOF\n' : ''}`;
}
