import { catalog } from '../../metrics/catalog.js';
import { label, series } from '../promql.js';
import { CHOSEN_DEPLOYMENT, level, quantile, ratePanel, type DashboardSpec } from './parts.js';

const lock = label(catalog.lockWaitDuration, 'lock.name');
const election = label(catalog.leaderMembers, 'election.name');
const task = label(catalog.taskTicks, 'task.name');

export const sync: DashboardSpec = {
  name: 'sync',
  title: 'Locks and tasks',
  description: 'Lock waits and holds, leaders, and scheduled tasks.',
  panels: [
    ratePanel('Lock calls', 'By how the wait ended.', catalog.lockWaitDuration, [lock, 'outcome']),
    ratePanel('Contention', 'Callers that found the lock held. Empty when none ever did.', catalog.lockContended, [
      lock,
    ]),
    ratePanel(
      'Lost leases',
      'Each may have overlapped with another holder. Empty when there never was one.',
      catalog.leasesLost,
      [label(catalog.leasesLost, 'lease.kind'), label(catalog.leasesLost, 'lease.name')],
    ),
    {
      title: 'Wait',
      description: 'The 95th percentile.',
      unit: 's',
      targets: [{ expr: quantile(0.95, catalog.lockWaitDuration, [], lock), legend: `{{${lock}}}`, exemplars: true }],
    },
    {
      title: 'Hold',
      description: 'The 95th percentile.',
      unit: 's',
      targets: [{ expr: quantile(0.95, catalog.lockHoldDuration, [], lock), legend: `{{${lock}}}`, exemplars: true }],
    },
    {
      title: 'Who leads',
      description: 'There should be one line for each election.',
      unit: 'none',
      decimals: 0,
      targets: [
        {
          expr: `${level(catalog.leaderMembers, ['role="leader"'], `${election}, instance`)} > 0`,
          legend: `{{${election}}} {{instance}}`,
        },
      ],
    },
    {
      ...ratePanel('New terms', 'A steady line is a leadership that keeps changing hands.', catalog.leaderTerms, [
        election,
      ]),
      width: 12,
    },
    {
      ...ratePanel('Task ticks', 'A tick is skipped where another node has the gate.', catalog.taskTicks, [
        task,
        'outcome',
      ]),
      width: 12,
    },
    {
      title: 'Time since a task succeeded',
      description: 'On any running instance.',
      unit: 's',
      targets: [
        {
          expr: `time() - max by (${task}) (${series(catalog.taskLastSuccess, [CHOSEN_DEPLOYMENT])})`,
          legend: `{{${task}}}`,
        },
      ],
    },
  ],
};
