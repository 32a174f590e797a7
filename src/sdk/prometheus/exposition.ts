// The stock Prometheus exporter writes no exemplars, and names metrics differently from a Collector.
import type { Attributes } from '@opentelemetry/api';
import type { DataPoint, Histogram, MetricData, ResourceMetrics } from '@opentelemetry/sdk-metrics';
import type { MetricKind } from '../../metrics/definition.js';
import { namesInUse, prometheusLabel, prometheusName } from '../../metrics/prometheus-names.js';
import { SCOPE } from '../../shared/otel/scope.js';
import { warnOnce } from '../../shared/warn.js';
import { exemplarsOf, GAUGE, HISTOGRAM, SUM } from '../metrics/data.js';
import { addValues } from '../metrics/pending-deltas.js';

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
  // To Prometheus an empty label is no label, and their order means nothing.
  return [...labels].flatMap(([label, value]) => (value === '' ? [] : `${label}="${escape(value)}"`)).sort();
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

type Point = DataPoint<number | Histogram>;

interface Family {
  kind: MetricKind;
  description: string;
  /** By their labels, as text. */
  series: Map<string, { labels: string[]; point: Point }>;
}

/** Every name that a family's lines or its TYPE may use. */
function namesOf(name: string, kind: MetricKind, dialect: Dialect): string[] {
  return kind === 'counter' && dialect === 'openmetrics' ? [name, name.replace(/_total$/, '')] : namesInUse(name, kind);
}

const boundsOf = ({ value }: Point): string => (typeof value === 'number' ? '' : value.buckets.boundaries.join());

/** Points that differ only in what labels cannot show, such as `1` and `'1'`, are one series to Prometheus. */
function addSeries({ kind, series }: Family, labels: string[], point: Point): void {
  const before = series.get(labels.join())?.point;
  const adds = before !== undefined && kind !== 'gauge' && boundsOf(before) === boundsOf(point);
  const value = adds ? (addValues(before.value, point.value) as Point['value']) : point.value;
  series.set(labels.join(), { labels, point: { ...point, value } });
}

function familiesOf({ resource, scopeMetrics }: ResourceMetrics, dialect: Dialect): Map<string, Family> {
  const target: Family = { kind: 'gauge', description: 'The resource of this process.', series: new Map() };
  addSeries(target, labelPairs(resource.attributes, []), { value: 1 } as Point);
  const families = new Map([['target_info', target]]);
  const taken = new Set(families.keys());

  for (const { scope, metrics } of scopeMetrics) {
    // Two instrumentations, or two versions of one, may report one metric with the same attributes.
    const scopeLabels =
      scope.name === SCOPE.name
        ? {}
        : { otel_scope_name: scope.name, otel_scope_version: scope.version, otel_scope_schema_url: scope.schemaUrl };
    for (const metric of metrics) {
      const { descriptor } = metric;
      const kind = kindOf(metric);
      const name = kind && prometheusName({ ...descriptor, kind });
      if (kind === undefined || name === undefined) {
        warnOnce(`${descriptor.name} is left out of the Prometheus text, which cannot hold an exponential histogram.`);
        continue;
      }
      const names = namesOf(name, kind, dialect);
      if (!names.some((each) => taken.has(each))) {
        families.set(name, { kind, description: descriptor.description, series: new Map() });
        for (const each of names) taken.add(each);
      }
      const family = families.get(name);
      if (family?.kind !== kind || family === target) {
        warnOnce(
          `${descriptor.name} is left out of the Prometheus text, where another metric has its name. Rename one.`,
        );
        continue;
      }
      for (const point of metric.dataPoints as Point[])
        addSeries(
          family,
          labelPairs({ ...point.attributes, ...scopeLabels }, kind === 'histogram' ? ['le'] : []),
          point,
        );
    }
  }
  return families;
}

export function toExposition(metrics: ResourceMetrics, dialect: Dialect): string {
  const lines = [...familiesOf(metrics, dialect)].flatMap(([name, { kind, description, series }]) => [
    ...header(name, kind, description, dialect),
    ...[...series.values()].flatMap(({ labels, point }) =>
      typeof point.value === 'number'
        ? sample(name, labels, point.value)
        : histogramLines(name, labels, point as DataPoint<Histogram>, dialect),
    ),
  ]);
  return `${lines.join('\n')}\n${dialect === 'openmetrics' ? '# EOF\n' : ''}`;
}
