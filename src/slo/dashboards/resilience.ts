import { catalog } from '../../metrics/catalog.js';
import { label } from '../promql.js';
import { level, quantile, ratePanel, type DashboardSpec } from './parts.js';

const breaker = label(catalog.breakerState, 'breaker.name');
const state = label(catalog.breakerState, 'breaker.state');
const policy = label(catalog.policyCalls, 'policy.name');
const check = label(catalog.healthCheckDuration, 'check.name');
const ofKind = (kind: string): string[] => [`${label(catalog.policyCalls, 'policy.kind')}="${kind}"`];

export const resilience: DashboardSpec = {
  name: 'resilience',
  title: 'Resilience',
  description: 'Circuit breakers, rate limiters, retries, timeouts, bulkheads, health checks and backends.',
  panels: [
    {
      title: 'Breaker states',
      description: 'How many instances have a breaker in each state.',
      unit: 'none',
      decimals: 0,
      width: 8,
      targets: [
        {
          expr: `${level(catalog.breakerState, [], `${breaker}, ${state}`)} > 0`,
          legend: `{{${breaker}}} {{${state}}}`,
        },
      ],
    },
    ratePanel('Breaker calls', 'A refused call never reached the dependency.', catalog.breakerCalls, [
      breaker,
      'outcome',
    ]),
    ratePanel('Breaker moves', 'A steady line is a breaker that flaps.', catalog.breakerTransitions, [breaker, state]),
    ratePanel(
      'Retries',
      'Attempts that were retried, and calls that ran out of them.',
      catalog.policyCalls,
      [policy, 'outcome'],
      ofKind('retry'),
    ),
    ratePanel('Timeouts', 'Calls by how they ended.', catalog.policyCalls, [policy, 'outcome'], ofKind('timeout')),
    ratePanel(
      'Bulkheads',
      'A refused call found the queue full, or waited too long.',
      catalog.policyCalls,
      [policy, 'outcome'],
      ofKind('bulkhead'),
    ),
    {
      title: 'Bulkhead load',
      description: 'Calls that run, and calls that wait.',
      unit: 'short',
      width: 8,
      targets: [{ expr: level(catalog.bulkheadCalls, [], `${policy}, state`), legend: `{{${policy}}} {{state}}` }],
    },
    ratePanel('Rate limiters', 'failed_open and error mean that the backend failed.', catalog.rateLimitDecisions, [
      label(catalog.rateLimitDecisions, 'ratelimit.name'),
      'outcome',
    ]),
    ratePanel('Backend failures', 'Empty when there never were any.', catalog.backendErrors, [
      label(catalog.backendErrors, 'backend.kind'),
      'reason',
    ]),
    {
      ...ratePanel('Health checks', 'Runs of each readiness check.', catalog.healthCheckDuration, [check, 'outcome']),
      width: 12,
    },
    {
      title: 'Health check latency',
      description: 'The 95th percentile. Probes are not traced, so there are no exemplars.',
      unit: 's',
      targets: [{ expr: quantile(0.95, catalog.healthCheckDuration, [], check), legend: `{{${check}}}` }],
    },
  ],
};
