import { catalog } from '../../metrics/catalog.js';
import { FAILED, LABELS, PROCESS } from '../names.js';
import { label, series } from '../promql.js';
import { jobAlert } from './alert.js';
import { badShare, metricRate } from './counter-rate.js';
import { hangRules } from './hang-rules.js';
import { presenceRules } from './presence-rules.js';
import { MINUTE, type Clock, type Rule, type RuleGroup } from './rule.js';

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
    `max by (${PROCESS}) (avg_over_time(${metric}[${clock.span(5 * MINUTE)}]))`;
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
    ...hangRules(clock),
    operationFailing(clock),
    jobsFailing(clock),
    eventLoopSaturated(clock),
    telemetryDropped(clock),
  ];
  return [{ name: 'spanlight service', interval: clock.span(MINUTE / 2), rules }];
}
