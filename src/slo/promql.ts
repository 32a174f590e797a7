import type { MetricDefinition } from '../metrics/definition.js';
import { prometheusLabel, prometheusName } from '../metrics/prometheus-names.js';

const UNITS = Object.entries({ d: 864e5, h: 36e5, m: 6e4, s: 1e3, ms: 1 });

/** `90000` as `1m30s`. */
export function promDuration(milliseconds: number): string {
  let rest = Math.max(1, Math.round(milliseconds));
  return UNITS.map(([unit, size]) => {
    const count = Math.floor(rest / size);
    rest -= count * size;
    return count > 0 ? `${count}${unit}` : '';
  }).join('');
}

/** Without the noise of binary fractions: 0.001, not 0.0009999999999998899. */
export function promNumber(value: number): number {
  return Number(value.toPrecision(9));
}

/** JSON's escapes are a subset of PromQL's. */
export const quote = (text: string): string => JSON.stringify(text);

const literalPattern = (text: string): string => text.replace(/[\\.+*?()|[\]{}^$]/g, '\\$&');

/** Matches any of these exact texts, or with `negated` none of them. No texts give no matcher. */
export function oneOfTexts(label: string, texts: readonly string[], negated = false): string[] {
  const [only] = texts;
  if (only === undefined) return [];
  if (texts.length === 1) return [`${label}${negated ? '!=' : '='}${quote(only)}`];
  return [`${label}${negated ? '!~' : '=~'}${quote(texts.map(literalPattern).join('|'))}`];
}

/** With `service.namespace`, the job of a pushed metric is `namespace/name`. */
export const jobMatcher = (job: string): string => `job=~${quote(`(.+/)?${literalPattern(job)}`)}`;

/** A user's selector with further matchers. */
export function narrowed(given: string, matchers: readonly string[]): string {
  if (matchers.length === 0) return given;
  const [, name = '', own = ''] = /^([^{]*?)\s*(?:\{([^]*?),?\s*\})?$/.exec(given) ?? [];
  return selector(name, own.trim() === '' ? matchers : [own, ...matchers]);
}

export const STRINGS_AND_COMMENTS = /"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|`[^`]*`|#.*/g;

/** The name of the function that takes each range which `range` finds in a query. */
export function functionsOver(query: string, range: RegExp): string[] {
  const open: string[] = [];
  const tokens = new RegExp(`${STRINGS_AND_COMMENTS.source}|(?<![\\w:])(\\w*)\\s*\\(|\\(|\\)|(${range.source})`, 'g');
  return [...query.matchAll(tokens)].flatMap(([token, name = '', found]) => {
    if (found !== undefined) return open.findLast(Boolean) ?? '';
    if (token === ')') open.pop();
    else if (token.endsWith('(') && !token.startsWith('#')) open.push(name);
    return [];
  });
}

/** `expr` with this label on each of its series. With `onlyIfMissing`, a series that has the label keeps its value. */
export const withLabel = (expr: string, name: string, value: string, onlyIfMissing = false): string =>
  `label_replace(${expr}, "${name}", ${quote(value.replaceAll('$', '$$$$'))}, "${onlyIfMissing ? name : ''}", "")`;

/** Prometheus 3 stores a scraped bound of 1 as "1.0", and a pushed one as "1". */
export function bucketMatcher(bound: number): string {
  return Number.isInteger(bound) ? `le=~"${bound}|${bound}\\\\.0"` : `le="${bound}"`;
}

export function selector(name: string, matchers: readonly string[] = []): string {
  return matchers.length > 0 ? `${name}{${matchers.join(', ')}}` : name;
}

/** A catalog metric's series. `suffix` is a histogram's `_count`, `_sum` or `_bucket`. */
export function series(metric: MetricDefinition, matchers: readonly string[] = [], suffix = ''): string {
  return selector(prometheusName(metric) + suffix, matchers);
}

/** The label of one of a metric's attributes. The type makes a renamed attribute a compile error. */
export function label<M extends { attributes: readonly string[] }>(
  _metric: M,
  attribute: M['attributes'][number],
): string {
  return prometheusLabel(attribute);
}

export function indent(text: string): string {
  return text.replace(/^/gm, '  ');
}
