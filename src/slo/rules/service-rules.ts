import { catalog } from '../../metrics/catalog.js';
import type { MetricDefinition } from '../../metrics/definition.js';
import { FAILED, LABELS, RECORDED } from '../names.js';
import { label, series } from '../promql.js';
import { jobAlert } from './alert.js';
import { metricRate } from './counter-rate.js';
import { DAY, MINUTE, type Clock, type Rule, type RuleGroup } from './rule.js';

const counts = (...metrics: MetricDefinition[]): string =>
  metrics.map((metric) => series(metric, [], '_count')).join(' or ');

function presenceRules(clock: Clock): Rule[] {
  const uptime = series(catalog.processUptime);
  const remembered = (name: string): string => `max_over_time(${name}[${clock.span(DAY)}])`;
  const unreachable = 'max by (job) (up) == 0';
  const gone = { for: clock.span(2 * MINUTE), runbook: 'service-down' };
  return [
    {
      record: RECORDED.serving,
      expr: `group by (job) (${counts(catalog.httpServerDuration, catalog.rpcServerDuration)})`,
    },
    {
      record: RECORDED.reporting,
      expr: `group by (job) (${uptime} or ${RECORDED.serving} or ${counts(catalog.operationDuration, catalog.messageDuration)})`,
    },
    jobAlert('ServiceDown', {
      severity: 'critical',
      summary: 'No instance of {{ $labels.job }} answers a scrape.',
      expr: `${unreachable}\nand on (job) ${remembered(RECORDED.serving)}`,
      ...gone,
    }),
    jobAlert('ServiceSilent', {
      severity: 'critical',
      summary: '{{ $labels.job }} served requests and has stopped reporting, so it may be down.',
      expr: [
        remembered(RECORDED.serving),
        RECORDED.reporting,
        unreachable,
        // Another SDK's service has no metric of ours at all from a restart until its first request.
        `(max by (job) (up) == 1 unless on (job) ${remembered(uptime)})`,
      ].join('\nunless on (job) '),
      ...gone,
    }),
    jobAlert('WorkerSilent', {
      severity: 'warning',
      summary: '{{ $labels.job }}, which serves no requests, has stopped reporting.',
      expr: [
        remembered(RECORDED.reporting),
        RECORDED.reporting,
        remembered(RECORDED.serving),
        // A script that runs briefly is meant to end.
        `max by (job) (${remembered(uptime)}) < ${clock.seconds(10 * MINUTE)}`,
      ].join('\nunless on (job) '),
      ...gone,
    }),
  ];
}

/** The share of a histogram's events that match `bad`, where there are at least five of those. */
function badShare(metric: MetricDefinition, bad: string[], by: string[], window: number, clock: Clock): string {
  const rate = metricRate(window, clock);
  return `(${rate(metric, bad, ...by)} > 4.5 / ${clock.seconds(window)})\n/ ${rate(metric, [], ...by)}`;
}

function requestsUnanswered(clock: Clock): Rule {
  return jobAlert('RequestsUnanswered', {
    severity: 'critical',
    summary: '{{ $value | humanizePercentage }} of the requests to {{ $labels.job }} end without any response.',
    expr: `${badShare(catalog.httpServerDuration, [FAILED, `${LABELS.status}=""`], [], 5 * MINUTE, clock)} > 0.5`,
    for: clock.span(2 * MINUTE),
  });
}

function operationFailing(clock: Clock): Rule {
  return jobAlert('OperationFailing', {
    severity: 'warning',
    summary: `{{ $labels.${LABELS.operation} }} in {{ $labels.job }} fails {{ $value | humanizePercentage }} of its calls.`,
    expr: `${badShare(catalog.operationDuration, [FAILED], [LABELS.operation], 10 * MINUTE, clock)} > 0.1`,
    for: clock.span(5 * MINUTE),
  });
}

function jobsFailing(clock: Clock): Rule {
  return jobAlert('JobsFailing', {
    severity: 'warning',
    summary: `{{ $labels.job }} fails {{ $value | humanizePercentage }} of the jobs from {{ $labels.${LABELS.queue} }}.`,
    expr: `${badShare(catalog.messageDuration, [FAILED], [LABELS.queue], 10 * MINUTE, clock)} > 0.1`,
    for: clock.span(5 * MINUTE),
  });
}

function eventLoopSaturated(clock: Clock): Rule {
  const average = (metric: string): string =>
    `max by (job, instance) (avg_over_time(${metric}[${clock.span(5 * MINUTE)}]))`;
  return jobAlert('EventLoopSaturated', {
    severity: 'warning',
    summary: 'The event loop of {{ $labels.job }} on {{ $labels.instance }} is saturated.',
    expr: `${average(series(catalog.eventLoopUtilization))} > 0.9\nor ${average(series(catalog.eventLoopDelayP99))} > 0.25`,
    for: clock.span(10 * MINUTE),
  });
}

function telemetryDropped(clock: Clock): Rule {
  const [signal, reason] = [label(catalog.telemetryDropped, 'signal'), label(catalog.telemetryDropped, 'reason')];
  const rate = metricRate(15 * MINUTE, clock)(catalog.telemetryDropped, [], signal, reason);
  return jobAlert('TelemetryDropped', {
    severity: 'warning',
    summary: `{{ $labels.job }} is losing {{ $labels.${signal} }}: {{ $labels.${reason} }}.`,
    expr: `${rate} > 0`,
    for: clock.span(5 * MINUTE),
  });
}

export function serviceGroups(clock: Clock): RuleGroup[] {
  const rules = [
    ...presenceRules(clock),
    requestsUnanswered(clock),
    operationFailing(clock),
    jobsFailing(clock),
    eventLoopSaturated(clock),
    telemetryDropped(clock),
  ];
  return [{ name: 'spanlight service', interval: clock.span(MINUTE / 2), rules }];
}
