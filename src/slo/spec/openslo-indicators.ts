// The indicators of OpenSLO v1alpha and v1, where their source is Prometheus.
import { boolean, oneOf, text, type Kind } from '../../config/kinds.js';
import { PLACE_LABELS } from '../names.js';
import { WINDOW, type Indicator } from '../objective.js';
import { functionsOver, STRINGS_AND_COMMENTS } from '../promql.js';
import type { SpecNode } from './node.js';
import { isSelector, lineOfText, readQuery, readRatio } from './values.js';

/** Finds the object of this kind that a key refers to by its name. */
export type Resolver = (reference: SpecNode, kind: string) => SpecNode;

const FIXED_RANGE = /\[\s*(?:\d+(?:ms|[smhdw]))+\s*\]/g;
const SUM = /^(sum\s*(?:(?:by|without)\s*\([^()]*\)\s*)?\()([^]*?)(\)(?:\s*(?:by|without)\s*\([^()]*\))?)$/;
const OPERATORS = { lte: '<=', gte: '>=', lt: '<', gt: '>' };

export const finiteNumber: Kind<number> = {
  expected: 'a number',
  fromValue: (value) => (Number.isFinite(value) ? (value as number) : undefined),
  fromText: Number,
};

/** Checks the source of a metric, and gives its query. */
function queryOf(metric: SpecNode, resolve: Resolver): SpecNode {
  const isAlpha = !metric.has('metricSource');
  const source = isAlpha ? metric : metric.at('metricSource');
  const reference = source.at('metricSourceRef');
  const type = isAlpha
    ? source.at('source')
    : (source.has('type') ? source : resolve(reference, 'DataSource').at('spec')).at('type');
  const name = type.required(lineOfText);
  if (!/^(?:prometheus|promql|thanos|mimir|cortex|victoriametrics|sloth)$/i.test(name))
    type.refuse(`is ${name}, which is not supported: rules can only be made for a Prometheus source.`);
  const spec = isAlpha ? source : source.at('spec');
  return typeof spec.value === 'string' ? spec : spec.at(spec.has('promql') ? 'promql' : 'query');
}

/** OpenSLO leaves the form of a query to each tool. This takes a counter, a sum of one, or a rate over a fixed range. */
const asEvents =
  (isCounter: boolean, sum: string) =>
  (query: string): string => {
    if (query.search(WINDOW) !== -1) return query;
    const over = functionsOver(query, FIXED_RANGE);
    if (over.length > 0 && over.every((name) => /^(?:i?rate|increase)$/.test(name))) {
      const tokens = new RegExp(`${STRINGS_AND_COMMENTS.source}|${FIXED_RANGE.source}`, 'g');
      return query.replace(tokens, (token) => (token.startsWith('[') ? '[{{.window}}]' : token));
    }
    const [, open = `${sum}(`, inner = query, close = ')'] = SUM.exec(query) ?? [];
    return isSelector(inner.trim())
      ? `${open}${isCounter ? 'rate' : 'sum_over_time'}(${inner.trim()}[{{.window}}])${close}`
      : query;
  };

/** The average over the window of a query that gives one value for each moment. */
function averaged(node: SpecNode, each: (query: string) => string): string {
  const query = readQuery(
    node,
    (given) => `avg(avg_over_time((${each(given.replace(WINDOW, '5m'))})[{{.window}}:1m]))`,
  );
  return 'template' in query ? query.template : node.refuse(`must be ${text.expected}.`);
}

export function readRatioMetric(ratio: SpecNode, resolve: Resolver): Indicator {
  ratio.only('counter', 'incremental', 'good', 'bad', 'total', 'raw', 'rawType');
  const part = ratio.choice('good', 'bad', 'raw');
  if (part === 'raw') {
    const share = averaged(queryOf(ratio.at('raw'), resolve), (query) => query);
    const isSuccess = ratio.at('rawType').required(oneOf('success', 'failure')) === 'success';
    return { kind: 'errorRatio', template: isSuccess ? `1 - ${share}` : share };
  }
  const isCounter = ratio.at('counter').optional(boolean) ?? ratio.at('incremental').optional(boolean) ?? true;
  const [total, counted] = [queryOf(ratio.at('total'), resolve), queryOf(ratio.at(part), resolve)];
  // Where the file does not say how to sum its counters, production and staging are kept apart.
  const areBare = [total, counted].every((query) => isSelector(query.required(text).trim()));
  return readRatio(
    total,
    counted,
    part === 'good',
    asEvents(isCounter, areBare ? `sum by (${PLACE_LABELS.join(', ')}) ` : 'sum'),
  );
}

/** Each minute in which the metric does not meet the objective's `op` and `value` is bad. */
export function readThresholdMetric(metric: SpecNode, objective: SpecNode, resolve: Resolver): Indicator {
  const node = queryOf(metric, resolve);
  const operator = OPERATORS[objective.at('op').required(oneOf('lte', 'gte', 'lt', 'gt'))];
  const value = objective.at('value').required(finiteNumber);
  // A quantile is NaN while there are no events, and such a minute is neither good nor bad.
  return {
    kind: 'errorRatio',
    template: `1 - ${averaged(node, (query) => `((${query}) > -Inf) ${operator} bool ${value}`)}`,
  };
}
