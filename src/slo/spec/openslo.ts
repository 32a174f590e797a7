// The SLO object of OpenSLO v1alpha and v1. Each of its objectives becomes one of ours.
import { boolean, integer, oneOf } from '../../config/kinds.js';
import { DEPLOYMENT_LABELS } from '../names.js';
import { literalTemplate, variantOf, type Indicator, type Objective } from '../objective.js';
import { promNumber } from '../promql.js';
import type { SpecNode } from './node.js';
import { finiteNumber, readRatioMetric, readThresholdMetric, type Resolver } from './openslo-indicators.js';
import { DEFAULT_MIN_BAD_EVENTS, described, isLabelName, labelValue, lineOfText, objectiveName } from './values.js';
import { period, readPercent, SERIES_LABELS } from './values.js';

const UNIT_MS = { second: 1e3, minute: 6e4, hour: 36e5, day: 864e5, week: 6048e5 };
const ONLY_ROLLING = 'the rules look back over a rolling window. Give one in days, such as 30.';
const ONLY_EVENTS = 'the rules count events, as the budgeting method Occurrences does.';
const COMPOSITE = 'a composite objective weighs several indicators. Give each an SLO of its own.';
/** The two for time slices have no meaning under Occurrences. */
const OBJECTIVE_KEYS = [
  ...['displayName', 'name', 'description', 'target', 'targetPercent', 'op', 'value'],
  ...['indicator', 'indicatorRef', 'ratioMetric', 'ratioMetrics', 'timeSliceTarget', 'timeSliceWindow'],
];

function readWindow(spec: SpecNode, defaultPeriod: number): number {
  const [window, second] = [...spec.at('timeWindows').oneOrMore(), ...spec.at('timeWindow').oneOrMore()];
  if (window === undefined) return defaultPeriod;
  second?.refuse('is a second time window, and an SLO has one.');
  window.without({ calendar: ONLY_ROLLING }).only('duration', 'unit', 'count', 'isRolling');
  if (window.at('isRolling').optional(boolean) === false)
    window.at('isRolling').refuse(`is false, which is not supported: ${ONLY_ROLLING}`);
  const length = window.at(window.choice('duration', 'unit'));
  // `M` is a month here, and must not be taken for a minute.
  if (
    /\d\s*[MQY]$|^(?:month|quarter|year)$/.test(
      window.has('unit') ? String(length.value).toLowerCase() : String(length.value),
    )
  )
    length.refuse(`is a calendar period, which is not supported: ${ONLY_ROLLING}`);
  if (window.has('duration')) return length.duration(period);
  const unit = UNIT_MS[length.required(oneOf('second', 'minute', 'hour', 'day', 'week'))];
  const milliseconds = unit * window.at('count').required(integer(1, 1e9));
  return period.fromValue(milliseconds) ?? window.refuse(`must be ${period.expected}.`);
}

function readTarget(objective: SpecNode): number {
  const node = objective.at(objective.choice('target', 'targetPercent'));
  if (objective.has('targetPercent')) return readPercent(node);
  const fraction = node.required(finiteNumber);
  if (fraction <= 0.01 || fraction >= 1) node.refuse(`is ${fraction}, and must be a fraction below 1, such as 0.999.`);
  return promNumber(100 * fraction);
}

function readIndicator(spec: SpecNode, objective: SpecNode, resolve: Resolver): Indicator {
  const own = ['ratioMetrics', 'ratioMetric'].find((key) => objective.has(key));
  if (own !== undefined) return readRatioMetric(objective.at(own), resolve);
  const holder = objective.has('indicator') || objective.has('indicatorRef') ? objective : spec;
  const key = holder.choice('indicator', 'indicatorRef');
  const sli = key === 'indicator' ? holder.at(key) : resolve(holder.at(key), 'SLI');
  const metrics = sli.has('spec') ? sli.at('spec') : sli;
  return metrics.choice('ratioMetric', 'thresholdMetric') === 'ratioMetric'
    ? readRatioMetric(metrics.at('ratioMetric'), resolve)
    : readThresholdMetric(metrics.at('thresholdMetric'), objective, resolve);
}

/** A label may have several values here, and a name that Prometheus would not take. */
function readLabels(node: SpecNode): Record<string, string> {
  const entries = node.keys().flatMap((key): [string, string][] => {
    const name = key.replace(/\W/g, '_');
    const values = node
      .at(key)
      .oneOrMore()
      .map((each) => each.required(labelValue));
    return isLabelName(name) && ![...SERIES_LABELS, 'severity'].includes(name) ? [[name, values.join()]] : [];
  });
  return Object.fromEntries(entries);
}

/** `objects` are all the OpenSLO objects of this run, to which an SLO may refer. */
export function readOpenSlo(slo: SpecNode, objects: SpecNode[], defaultPeriod: number): Objective[] {
  const resolve: Resolver = (reference, kind) => {
    const name = reference.required(lineOfText);
    const found = objects.find(
      (each) => each.at('kind').value === kind && each.at('metadata').at('name').value === name,
    );
    return found ?? reference.refuse(`is ${name}, but no ${kind} of that name was given. Name its file too.`);
  };
  const keys = ['description', 'service', 'indicator', 'indicatorRef', 'timeWindows', 'timeWindow'];
  const spec = slo.at('spec').only(...keys, 'budgetingMethod', 'objectives', 'alertPolicies');
  const method = spec.at('budgetingMethod').optional(lineOfText) ?? 'Occurrences';
  if (method.toLowerCase() !== 'occurrences')
    spec.at('budgetingMethod').refuse(`is ${method}, which is not supported: ${ONLY_EVENTS}`);
  const [name, service] = [
    slo.at('metadata').at('name').required(objectiveName),
    spec.at('service').required(lineOfText),
  ];
  const seriesLabels = readLabels(slo.at('metadata').at('labels'));
  const labels = Object.fromEntries(Object.entries(seriesLabels).map(([key, value]) => [key, literalTemplate(value)]));
  const alert = { labels, annotations: described(spec.at('description')) };
  const policies = spec.at('alertPolicies').value;
  const hasPolicies = Array.isArray(policies) ? policies.length > 0 : Boolean(policies);
  const objectives = spec.at('objectives').items();

  return objectives.map((objective, at) => {
    objective.without({ compositeWeight: COMPOSITE }).only(...OBJECTIVE_KEYS);
    const ownIndicator = ['indicator', 'indicatorRef'].find((key) => objective.has(key));
    if (ownIndicator !== undefined && objectives.length > 1) objective.without({ [ownIndicator]: COMPOSITE });
    return {
      ...{ service, job: service, by: DEPLOYMENT_LABELS, page: alert, ticket: alert, withoutData: alert },
      seriesLabels,
      variant: variantOf(seriesLabels),
      name: objectives.length > 1 ? `${name}-${at}` : name,
      percent: readTarget(objective),
      period: readWindow(spec, defaultPeriod),
      indicator: readIndicator(spec, objective, resolve),
      minBadEvents: DEFAULT_MIN_BAD_EVENTS,
      notes:
        hasPolicies && at === 0
          ? [`The alertPolicies of ${name} are not used. It gets spanlight's burn-rate alerts.`]
          : [],
    };
  });
}
