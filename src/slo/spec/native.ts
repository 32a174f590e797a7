import { boolean, integer, text } from '../../config/kinds.js';
import { literalTemplate, type AlertSettings, type Objective } from '../objective.js';
import { INDICATOR_KEYS, readIndicator } from './indicators.js';
import type { SpecNode } from './node.js';
import { DEFAULT_MIN_BAD_EVENTS, lineOfText, objectiveName, period, readPairs, readPercent } from './values.js';

const SHARED_KEYS = ['period', 'minBadEvents', 'labels', 'runbookUrl'];
const RESERVED_LABELS = ['slo', 'service', 'job', 'severity', 'alertname'];

interface Shared {
  period: number;
  minBadEvents: number;
  labels: Record<string, string>;
  runbookUrl: string | undefined;
}

function readShared(node: SpecNode, outer: Shared): Shared {
  return {
    period: node.has('period') ? node.at('period').duration(period) : outer.period,
    minBadEvents: node.at('minBadEvents').optional(integer(0, 1e9)) ?? outer.minBadEvents,
    labels: { ...outer.labels, ...readPairs(node.at('labels'), RESERVED_LABELS) },
    runbookUrl: node.at('runbookUrl').optional(lineOfText) ?? outer.runbookUrl,
  };
}

function literals(texts: Record<string, string | undefined>): Record<string, string> {
  return Object.fromEntries(
    Object.entries(texts).flatMap(([key, value]) => (value === undefined ? [] : [[key, literalTemplate(value)]])),
  );
}

/** Checks a spec in spanlight's own format, and returns the reader of its objectives. */
export function nativeReader(spec: SpecNode, defaultPeriod: number): (slo: SpecNode) => Objective {
  spec.only('version', 'service', 'job', ...SHARED_KEYS, 'slos');
  const service = spec.at('service').optional(lineOfText) ?? spec.at('job').optional(lineOfText);
  const job = spec.at('job').optional(lineOfText) ?? service;
  const defaults = readShared(spec, {
    period: defaultPeriod,
    minBadEvents: DEFAULT_MIN_BAD_EVENTS,
    labels: {},
    runbookUrl: undefined,
  });

  return (slo) => {
    slo.only('name', 'objective', 'description', ...INDICATOR_KEYS, ...SHARED_KEYS, 'page', 'ticket');
    const { labels, runbookUrl, ...limits } = readShared(slo, defaults);
    const annotations = literals({ description: slo.at('description').optional(text), runbook_url: runbookUrl });
    const alert = (key: string): AlertSettings | undefined =>
      slo.at(key).optional(boolean) === false ? undefined : { labels: literals(labels), annotations };
    return {
      name: slo.at('name').required(objectiveName),
      percent: readPercent(slo.at('objective')),
      indicator: readIndicator(slo, job),
      page: alert('page'),
      ticket: alert('ticket'),
      service,
      job,
      ...limits,
    };
  };
}
