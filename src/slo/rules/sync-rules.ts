import { catalog } from '../../metrics/catalog.js';
import { DEPLOYMENT } from '../names.js';
import { label, series } from '../promql.js';
import { jobAlert } from './alert.js';
import { metricRate } from './counter-rate.js';
import { DAY, MINUTE, type Clock, type RuleGroup } from './rule.js';

export function syncGroups(clock: Clock): RuleGroup[] {
  const election = label(catalog.leaderMembers, 'election.name');
  const [kind, lease] = [label(catalog.leasesLost, 'lease.kind'), label(catalog.leasesLost, 'lease.name')];
  const task = label(catalog.taskDue, 'task.name');
  // The pushed series of a process that died stay for five minutes. Looking back two lets a dead leader go sooner.
  const members = (role: string): string =>
    `sum by (${DEPLOYMENT}, ${election}) (last_over_time(${series(catalog.leaderMembers, [`role="${role}"`])}[${clock.span(2 * MINUTE)}]))`;
  const due = series(catalog.taskDue);
  const rules = [
    jobAlert('NoLeader', {
      severity: 'warning',
      summary: `Election {{ $labels.${election} }} of {{ $labels.job }} has no leader.`,
      expr: `${members('leader')} == 0\nand ${members('follower')} > 0`,
      for: clock.span(3 * MINUTE),
      runbook: 'leader-election',
    }),
    jobAlert('TwoLeaders', {
      severity: 'warning',
      summary: `Election {{ $labels.${election} }} of {{ $labels.job }} has {{ $value }} leaders.`,
      expr: `${members('leader')} > 1`,
      for: clock.span(3 * MINUTE),
      runbook: 'leader-election',
    }),
    jobAlert('LeasesLost', {
      severity: 'warning',
      summary: `{{ $labels.job }} lost the {{ $labels.${kind} }} lease {{ $labels.${lease} }} while using it.`,
      expr: `${metricRate(15 * MINUTE, clock)(catalog.leasesLost, [], kind, lease)} > 0`,
    }),
  ];
  const stale = jobAlert('TaskStale', {
    severity: 'warning',
    summary: `Task {{ $labels.${task} }} of {{ $labels.job }} has missed two runs, and is {{ $value | humanizeDuration }} overdue.`,
    // The latest success may have been in a process that is gone, and a monthly task's that long ago.
    expr: `time() - max by (${DEPLOYMENT}, ${task}) (max_over_time(${due}[${clock.span(35 * DAY)}])) > 0\nand on (${DEPLOYMENT}, ${task}) ${due}`,
    for: clock.span(10 * MINUTE),
  });
  return [
    { name: 'spanlight sync', interval: clock.span(MINUTE / 2), rules },
    { name: 'spanlight tasks', interval: clock.span(2 * MINUTE), rules: [stale] },
  ];
}
