// Pyrra's ServiceLevelObjective resource, which holds one objective.
import { boolean, textual } from '../../config/kinds.js';
import { PLACE_LABELS } from '../names.js';
import { literalTemplate, variantOf, type AlertSettings, type Indicator, type Objective } from '../objective.js';
import { bucketMatcher } from '../promql.js';
import type { SpecNode } from './node.js';
import { alertName, DEFAULT_MIN_BAD_EVENTS, described, isLabelName, labelValue, lineOfText } from './values.js';
import { objectiveName, period, readMetadata, readPercent, readSelector } from './values.js';

/** Pyrra passes the labels and annotations that have this prefix on to its alerts. */
const PASSED_ON = 'pyrra.dev/';
/** These change how Pyrra lays its rules out, and not what they mean. */
const LAYOUT_KEYS = ['partial_response_strategy', 'performanceOverAccuracy', 'ruleOutput'];

const groupingLabel = textual('the name of a label, other than slo, window and period', (name) =>
  isLabelName(name) && !['slo', 'window', 'period'].includes(name) ? name : undefined,
);

function passedOn(node: SpecNode): Record<string, string> {
  const entries = node.keys().flatMap((key): [string, string][] => {
    const name = key.slice(PASSED_ON.length).replace(/\W/g, '_');
    const isPassed = key.startsWith(PASSED_ON) && isLabelName(name) && name !== 'slo';
    return isPassed ? [[name, literalTemplate(node.at(key).required(labelValue))]] : [];
  });
  return Object.fromEntries(entries);
}

function readIndicator(node: SpecNode, kind: string, by: string[]): { indicator: Indicator; total: string } {
  if (kind === 'bool_gauge') {
    const gauge = readSelector(node.only('metric', 'grouping').at('metric'));
    const over = (of: string): { template: string } => ({
      template: `sum by (${by.join(', ')}) (${of}(${gauge}[{{.window}}]))`,
    });
    return {
      total: gauge,
      indicator: { kind: 'events', total: over('count_over_time'), part: over('sum_over_time'), partIsGood: true },
    };
  }
  const partKey = kind === 'ratio' ? 'errors' : 'success';
  node.only(partKey, 'total', 'grouping');
  const [total = '', part = ''] = ['total', partKey].map((key) =>
    readSelector(node.at(key).only('metric').at('metric')),
  );
  const counter = part.replace(/\ble\s*=\s*"(\d+)(?:\.0)?"/, (_, bound: string) => bucketMatcher(Number(bound)));
  return {
    total,
    indicator: { kind: 'events', total: { counter: total }, part: { counter }, partIsGood: kind === 'latency' },
  };
}

export function readPyrra(resource: SpecNode): Objective {
  const [given, metadata] = [resource.at('metadata'), readMetadata(resource.at('metadata'))];
  const spec = resource.at('spec').only('description', 'target', 'window', 'indicator', 'alerting', ...LAYOUT_KEYS);
  const name = given.at('name').required(objectiveName);
  const kinds = ['ratio', 'latency', 'bool_gauge'];
  const indicators = spec
    .at('indicator')
    .without({ latencyNative: 'it needs native histograms. Use latency, with a bucket.' });
  const kind = indicators.only(...kinds).choice(...kinds);
  const grouping = indicators.at(kind).at('grouping');
  const groups = Array.isArray(grouping.value) && grouping.value.length > 0 ? grouping.items() : [];
  if (groups.length === 0 && grouping.value && !Array.isArray(grouping.value))
    grouping.refuse('must be a list of labels.');
  const by = [...new Set([...PLACE_LABELS, ...groups.map((each) => each.required(groupingLabel))])];
  const { indicator, total } = readIndicator(indicators.at(kind), kind, by);
  // The resource names no service, so the job that it selects stands in for one.
  const service = /[{,]\s*job\s*=\s*"([^"\\]+)"/.exec(total)?.[1] ?? name;

  const alerting = spec.at('alerting').only('disabled', 'burnrates', 'absent', 'name', 'absentName', 'severities');
  const severities = alerting.at('severities').only('fastBurn', 'mediumBurn', 'slowBurn', 'longTermBurn', 'absent');
  const annotations = { ...described(spec.at('description')), ...passedOn(given.at('annotations')) };
  function alert(switchKey: string, nameKey: string, severityKey: string): AlertSettings | undefined {
    if (alerting.at(switchKey).optional(boolean) === false) return undefined;
    const severity = severities.at(severityKey).optional(lineOfText);
    const labels = { ...passedOn(given.at('labels')), ...(severity && { severity: literalTemplate(severity) }) };
    return { name: alerting.at(nameKey).optional(alertName), labels, annotations };
  }
  const isDisabled = alerting.at('disabled').optional(boolean);
  return {
    ...{ name, service, indicator, by, metadata },
    job: service,
    variant: variantOf(metadata.namespace === undefined ? {} : { namespace: metadata.namespace }),
    percent: readPercent(spec.at('target')),
    period: spec.at('window').duration(period),
    minBadEvents: DEFAULT_MIN_BAD_EVENTS,
    page: isDisabled ? undefined : alert('burnrates', 'name', 'fastBurn'),
    ticket: isDisabled ? undefined : alert('burnrates', 'name', 'slowBurn'),
    withoutData: alert('absent', 'absentName', 'absent'),
  };
}
