import { catalog } from '../../metrics/catalog.js';
import { label } from '../promql.js';
import { jobAlert } from './alert.js';
import { metricRate } from './counter-rate.js';
import { MINUTE, type Clock, type RuleGroup } from './rule.js';

/** None of these pages: when users feel one, an error budget burns and that pages. */
export function resilienceGroups(clock: Clock): RuleGroup[] {
  const breaker = label(catalog.breakerCalls, 'breaker.name');
  const limiter = label(catalog.rateLimitDecisions, 'ratelimit.name');
  const policy = label(catalog.policyCalls, 'policy.name');
  const check = label(catalog.healthCheckDuration, 'check.name');
  const backend = label(catalog.backendErrors, 'backend.kind');
  const rate = metricRate(5 * MINUTE, clock);
  // Longer than the window, so that a single burst stays quiet.
  const lasting = { severity: 'warning', for: clock.span(10 * MINUTE) } as const;
  const rules = [
    jobAlert('CircuitBreakerOpen', {
      summary: `Circuit breaker {{ $labels.${breaker} }} in {{ $labels.job }} keeps refusing calls.`,
      expr: `${rate(catalog.breakerCalls, ['outcome="refused"'], breaker)} > 0`,
      ...lasting,
    }),
    jobAlert('RateLimiterRefusing', {
      summary: `Rate limiter {{ $labels.${limiter} }} in {{ $labels.job }} refuses {{ $value | humanizePercentage }} of its calls.`,
      expr: `${rate(catalog.rateLimitDecisions, ['outcome="refused"'], limiter)}\n/ ${rate(catalog.rateLimitDecisions, [], limiter)} > 0.5`,
      ...lasting,
    }),
    jobAlert('BulkheadFull', {
      summary: `Bulkhead {{ $labels.${policy} }} in {{ $labels.job }} keeps refusing calls.`,
      expr: `${rate(catalog.policyCalls, ['outcome="refused"'], policy)} > 0`,
      ...lasting,
    }),
    jobAlert('BackendFailing', {
      summary: `Operations of {{ $labels.job }} on its {{ $labels.${backend} }} backend keep failing.`,
      expr: `${rate(catalog.backendErrors, [], backend)} > 0`,
      ...lasting,
    }),
    jobAlert('HealthCheckFailing', {
      summary: `Health check {{ $labels.${check} }} of {{ $labels.job }} keeps failing.`,
      expr: `${rate(catalog.healthCheckDuration, ['outcome="fail"'], check)} > 0`,
      ...lasting,
    }),
  ];
  return [{ name: 'spanlight resilience', interval: clock.span(MINUTE / 2), rules }];
}
