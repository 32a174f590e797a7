import { boolean, integer, textual } from '../../config/kinds.js';
import { DEPLOYMENT_LABELS } from '../names.js';
import { literalTemplate, variantOf, type AlertSettings, type Objective } from '../objective.js';
import { oneOfTexts } from '../promql.js';
import { coversWhateverExists, INDICATOR_KEYS, readIndicator } from './indicators.js';
import type { SpecNode } from './node.js';
import { DEFAULT_MIN_BAD_EVENTS, described, isLabelName, labelValue, lineOfText, objectiveName } from './values.js';
import { period, readPairs, readPercent, SERIES_LABELS } from './values.js';

const SHARED_KEYS = ['period', 'minBadEvents', 'match', 'by', 'labels', 'runbookUrl'];
const RESERVED_LABELS = ['slo', 'service', 'job', 'severity', 'alertname'];

const seriesLabel = textual(`the name of a label in Prometheus, other than ${SERIES_LABELS.join(', ')}`, (name) =>
  isLabelName(name) && !SERIES_LABELS.includes(name) ? name : undefined,
);

interface Shared {
  period: number;
  minBadEvents: number;
  match: Record<string, string[]>;
  by: string[];
  labels: Record<string, string>;
  runbookUrl: string | undefined;
}

function readMatch(node: SpecNode): Shared['match'] {
  const entries = node.keys().map((name): [string, string[]] => {
    if (seriesLabel.fromValue(name) === undefined) node.at(name).refuse(`must be ${seriesLabel.expected}.`);
    return [
      name,
      node
        .at(name)
        .oneOrMore()
        .map((value) => value.required(labelValue)),
    ];
  });
  return Object.fromEntries(entries);
}

function readShared(node: SpecNode, outer: Shared): Shared {
  return {
    period: node.has('period') ? node.at('period').duration(period) : outer.period,
    minBadEvents: node.at('minBadEvents').optional(integer(0, 1e9)) ?? outer.minBadEvents,
    match: { ...outer.match, ...readMatch(node.at('match')) },
    by: [
      ...outer.by,
      ...node
        .at('by')
        .oneOrMore()
        .map((name) => name.required(seriesLabel)),
    ],
    labels: { ...outer.labels, ...readPairs(node.at('labels'), RESERVED_LABELS) },
    runbookUrl: node.at('runbookUrl').optional(lineOfText) ?? outer.runbookUrl,
  };
}

/** Checks a spec in spanlight's own format, and returns the reader of its objectives. */
export function nativeReader(spec: SpecNode, defaultPeriod: number): (slo: SpecNode) => Objective {
  spec.only('version', 'service', 'job', ...SHARED_KEYS, 'slos');
  const service = spec.at('service').optional(lineOfText) ?? spec.at('job').optional(lineOfText);
  const job = spec.at('job').optional(lineOfText) ?? service;
  const defaults = readShared(spec, {
    period: defaultPeriod,
    minBadEvents: DEFAULT_MIN_BAD_EVENTS,
    match: {},
    by: [],
    labels: {},
    runbookUrl: undefined,
  });

  return (slo) => {
    slo.only('name', 'objective', 'description', ...INDICATOR_KEYS, ...SHARED_KEYS, 'page', 'ticket');
    const { labels: given, runbookUrl, match, by, ...limits } = readShared(slo, defaults);
    const labels = Object.fromEntries(Object.entries(given).map(([name, value]) => [name, literalTemplate(value)]));
    const annotations = {
      ...described(slo.at('description')),
      ...(runbookUrl && { runbook_url: literalTemplate(runbookUrl) }),
    };
    const alert = (key: string): AlertSettings | undefined =>
      slo.at(key).optional(boolean) === false ? undefined : { labels, annotations };
    const [name, percent] = [slo.at('name').required(objectiveName), readPercent(slo.at('objective'))];
    const indicator = readIndicator(
      slo,
      job,
      Object.entries(match).flatMap((each) => oneOfTexts(...each)),
    );
    const [page, ticket, variant] = [alert('page'), alert('ticket'), variantOf(match)];
    if ((variant !== undefined || by.length > 0) && indicator.kind === 'events' && 'template' in indicator.total)
      slo.at('ratio').refuse('has queries, into which match and by cannot be put. Write the labels into the queries.');
    const mayMatchNothing = job === undefined && variant === undefined && coversWhateverExists(slo);
    return {
      ...{ name, percent, indicator, page, ticket, service, job, variant, ...limits },
      withoutData: mayMatchNothing ? undefined : (ticket ?? page),
      by: [...new Set([...DEPLOYMENT_LABELS, ...by])],
      // The alerts of two variants must differ, also where the label is not one that the rules keep anyway.
      seriesLabels: Object.fromEntries(
        Object.entries(match).flatMap(([label, [only, ...more]]) => (only && more.length === 0 ? [[label, only]] : [])),
      ),
    };
  };
}
