import type { MetricDefinition } from './definition.js';

function table(pairs: string): Map<string, string> {
  return new Map(pairs.split(' ').map((pair) => pair.split('=') as [string, string]));
}

const UNITS = table(
  'd=days h=hours min=minutes s=seconds ms=milliseconds us=microseconds ns=nanoseconds By=bytes KiBy=kibibytes ' +
    'MiBy=mebibytes GiBy=gibibytes TiBy=tibibytes KBy=kilobytes MBy=megabytes GBy=gigabytes TBy=terabytes m=meters ' +
    'V=volts A=amperes J=joules W=watts g=grams Cel=celsius Hz=hertz %=percent 1=',
);
const PER_UNITS = table('s=second m=minute h=hour d=day w=week mo=month y=year');

const tokens = (text: string): string[] => text.split(/[^a-zA-Z\d:]+/).filter(Boolean);

/** The name that a Collector, or Prometheus's own OTLP receiver, gives an OpenTelemetry metric. */
export function prometheusName({ name, unit, kind }: Pick<MetricDefinition, 'name' | 'unit' | 'kind'>): string {
  const last = kind === 'counter' ? 'total' : kind === 'gauge' && unit === '1' ? 'ratio' : undefined;
  const parts = tokens(name).filter((part) => part !== last);
  const [main = '', per = ''] = unit.split('/', 2).map((part) => (/[{}]/.test(part) ? '' : part.trim()));
  const mainSuffix = tokens(UNITS.get(main) ?? main).join('_');
  const perSuffix = tokens(PER_UNITS.get(per) ?? per).join('_');
  if (mainSuffix && !parts.includes(mainSuffix)) parts.push(mainSuffix);
  if (perSuffix && !parts.includes(perSuffix)) parts.push('per', perSuffix);
  if (last) parts.push(last);
  return parts.join('_').replace(/^\d/, '_$&');
}

/** The label that an attribute becomes. */
export function prometheusLabel(attribute: string): string {
  return attribute
    .replace(/[^a-zA-Z\d]/g, '_')
    .replace(/^(?=\d|$)/, 'key_')
    .replace(/^__/, 'key__');
}

/** The names that a metric's lines use in Prometheus, given its own name there. */
export function namesInUse(name: string, kind: MetricDefinition['kind']): string[] {
  return kind === 'histogram' ? ['', '_bucket', '_sum', '_count'].map((suffix) => name + suffix) : [name];
}
