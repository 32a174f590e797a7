// Cases for the shipped rules: the input series, and what must fire. Each runs against all the rule files at once.
import { counting, firedBy, firingAt, traffic, valueAt } from '../helpers/promtool.js';

const [PAGE, TICKET] = ['ErrorBudgetFastBurn http-availability', 'ErrorBudgetSlowBurn http-availability'];
const one = (name, values, labels = '') => ({ series: `${name}{job="shop",instance="a"${labels}}`, values });
const uptime = (values) => one('process_uptime_seconds', values);
const calls = (errorType, values) =>
  one('spanlight_operation_duration_seconds_count', values, `,operation_name="charge",error_type="${errorType}"`);
const grpcCalls = (method, errorType, values) =>
  one(
    'rpc_server_call_duration_seconds_count',
    values,
    `,rpc_system_name="grpc",rpc_method="${method}",error_type="${errorType}"`,
  );
const jobs = (errorType, values) =>
  one(
    'messaging_process_duration_seconds_count',
    values,
    `,messaging_destination_name="mail",error_type="${errorType}"`,
  );
const dropped = (values) => one('spanlight_telemetry_dropped_total', values, ',signal="traces",reason="queue_full"');
const hangUps = (values) =>
  [
    ['count', ''],
    ['bucket', ',le="0.5"'],
  ].map(([suffix, le]) =>
    one(`http_server_request_duration_seconds_${suffix}`, values, `,error_type="connection_closed"${le}`),
  );
const member = (instance, leader, follower) =>
  Object.entries({ leader, follower }).map(([role, values]) => ({
    series: `spanlight_leader_members{job="shop",instance="${instance}",election_name="e",role="${role}"}`,
    values,
  }));
const failedInvalidations = (values) =>
  one('spanlight_cache_errors_total', values, ',cache_name="c",reason="invalidation"');
/** Two hours at nine hits for each miss, then half an hour at these reads a minute. */
const cacheReads = (hits, misses) =>
  [
    ['l1_hit', 540, hits],
    ['miss', 60, misses],
  ].map(([result, usual, later]) =>
    one(
      'spanlight_cache_requests_total',
      counting([120, usual], [30, later]),
      `,cache_name="c",cache_result="${result}"`,
    ),
  );
const ratio = (window) => `spanlight:slo_errors:ratio{slo="http-availability",window="${window}"}`;
const BUDGET = 'spanlight:slo_budget_remaining:ratio{slo="http-availability"}';
const pagesAt = (minute, count) =>
  valueAt(minute, 'count(ALERTS{alertstate="firing",severity="critical"}) or vector(0)', count);

/** `quiet` names the alerts that the case comes close to setting off. */
export const CASES = {
  'an outage pages within 5 minutes, and clears within 30 of recovery': {
    series: traffic([
      { minutes: 420, ok: 600 },
      { minutes: 20, failed: 600 },
      { minutes: 40, ok: 600 },
    ]),
    checks: [firedBy(419), firingAt(424, PAGE), firingAt(439, PAGE, TICKET), pagesAt(470, 0)],
  },
  'slow responses page for latency alone': {
    series: traffic([
      { minutes: 60, ok: 600 },
      { minutes: 20, slow: 600 },
    ]),
    checks: [firedBy(75, 'ErrorBudgetFastBurn http-latency')],
  },
  'a 1% error rate pages through the six-hour window only': {
    series: traffic([
      { minutes: 180, ok: 600 },
      { minutes: 260, ok: 594, failed: 6 },
    ]),
    checks: [pagesAt(360, 0), pagesAt(430, 1)],
  },
  'a slow burn only makes a ticket': {
    // At five times the affordable rate, a tenth of the budget is gone after 14.4 hours.
    series: traffic([{ minutes: 900, ok: 995, failed: 5 }]),
    checks: [firedBy(840), firedBy(899, TICKET)],
    quiet: ['ErrorBudgetFastBurn'],
  },
  'a short blip stays quiet': {
    series: traffic([
      { minutes: 60, ok: 600 },
      { minutes: 1, ok: 420, failed: 180 },
      { minutes: 60, ok: 600 },
    ]),
    checks: [firedBy(120)],
    quiet: ['ErrorBudgetFastBurn', 'ErrorBudgetSlowBurn'],
  },
  'an idle night stays quiet, and gives no NaN': {
    series: traffic([{ minutes: 60, ok: 9999, failed: 1 }, { minutes: 480 }, { minutes: 10, ok: 9999, failed: 1 }]),
    checks: [
      firedBy(549),
      valueAt(500, ratio('5m'), 0),
      valueAt(500, ratio('6h'), 0),
      valueAt(549, BUDGET, 0.9),
      valueAt(549, 'sum(sum_over_time(spanlight:slo_errors:ratio[9h])) >= bool 0', 1),
    ],
    quiet: ['ServiceSilent'],
  },
  'a restart stays quiet': {
    series: [
      ...traffic([
        { minutes: 120, ok: 9999, failed: 1 },
        { minutes: 1, gap: true },
        'reset',
        { minutes: 30, ok: 9999, failed: 1 },
      ]),
      one('up', '1x119 0 1x29'),
      uptime('0+60x119 stale 0+60x29'),
    ],
    checks: [firedBy(150)],
    quiet: ['ServiceDown', 'ServiceSilent'],
  },
  'a service that never failed has a ratio of 0 and its whole budget': {
    series: traffic([{ minutes: 30, ok: 60 }]),
    checks: [valueAt(29, ratio('5m'), 0), valueAt(29, ratio('3d'), 0), valueAt(29, BUDGET, 1)],
  },
  'a first burst of errors, all within one scrape, counts once and pages': {
    series: traffic([
      { minutes: 120, ok: 60 },
      { minutes: 1, failed: 400 },
      { minutes: 30, ok: 60 },
    ]),
    checks: [
      pagesAt(124, 1),
      valueAt(150, 'sum_over_time(spanlight:slo_errors:rate5m{slo="http-availability"}[1h]) * 60', 400),
    ],
  },
  'errors in the very first scrape of a new process count': {
    series: [...traffic([{ minutes: 1, failed: 50 }, { minutes: 9 }]), uptime('20+60x9')],
    checks: [pagesAt(2, 1)],
  },
  'old errors of a process that Prometheus has only just found do not': {
    series: [
      ...traffic([
        { minutes: 1, ok: 1000, failed: 900 },
        { minutes: 20, ok: 60 },
      ]),
      uptime('86400+60x20'),
    ],
    checks: [firedBy(20)],
  },
  'the budget divides sums under uneven traffic': {
    // 60 of 600,060 requests fail. Averaging the ratios would give about a third.
    series: traffic([
      { minutes: 10, ok: 1e-9 },
      { minutes: 60, ok: 10_000 },
      { minutes: 10 },
      { minutes: 60, failed: 1 },
      { minutes: 10 },
    ]),
    checks: [valueAt(149, `round(${BUDGET}, 0.01)`, 0.9)],
  },
  'four errors among a handful of requests page nobody, and a fifth does': {
    series: traffic([
      { minutes: 20, ok: 1 },
      { minutes: 1, failed: 4 },
      { minutes: 19, ok: 1 },
      { minutes: 1, failed: 1 },
      { minutes: 10, ok: 1 },
    ]),
    checks: [firedBy(39), pagesAt(46, 1)],
  },
  'each job has its own budget': {
    series: [
      ...traffic([{ minutes: 30, ok: 1e6 }], { job: 'big' }),
      ...traffic([{ minutes: 30, failed: 10 }], { job: 'small' }),
    ],
    checks: [valueAt(29, 'count(ALERTS{severity="critical",service="small"})', 1), pagesAt(29, 1)],
  },
  'a thousand routes give as few recorded series as one': {
    series: Array.from({ length: 1000 }, (_, n) => traffic([{ minutes: 8, ok: 10 }], { route: `/${n}` })).flat(),
    checks: [valueAt(7, 'count({__name__=~"spanlight:slo.*"})', 44)],
  },
  'a service whose scrapes all fail is down, and one with a live instance is not': {
    series: [
      ...traffic([{ minutes: 10, ok: 60 }]),
      one('up', '1x9 0x30'),
      { series: 'up{job="shop",instance="b"}', values: '1x12 0x27' },
      { series: 'up{job="not-ours",instance="c"}', values: '0x40' },
    ],
    checks: [firedBy(12), firedBy(39, 'ServiceDown'), pagesAt(39, 1)],
  },
  'a gRPC service that fails pages': {
    series: [
      grpcCalls('a.B/C', '', counting([60, 600], [10, 0])),
      grpcCalls('a.B/C', 'INTERNAL', counting([60, '_'], [10, 600])),
    ],
    checks: [firedBy(59), firingAt(64, 'ErrorBudgetFastBurn grpc-availability')],
  },
  'calls of methods that it does not have do not': {
    series: [grpcCalls('a.B/C', '', counting([30, 600])), grpcCalls('_OTHER', 'UNIMPLEMENTED', counting([30, 600]))],
    checks: [firedBy(29)],
  },
  'a gRPC service whose scrapes fail is down': {
    series: [grpcCalls('a.B/C', '', counting([10, 60])), one('up', '1x9 0x30')],
    checks: [firedBy(9), firedBy(39, 'ServiceDown')],
  },
  'a gRPC service that stops pushing is silent': {
    series: [grpcCalls('a.B/C', '', counting([30, 60])), uptime('0+60x29')],
    checks: [firedBy(33), firedBy(40, 'ServiceSilent')],
  },
  'a consumer that fails a fifth of its jobs makes a ticket': {
    series: [jobs('', counting([40, 8])), jobs('Error', counting([20, '_'], [20, 2]))],
    checks: [firedBy(22), firedBy(39, 'JobsFailing'), pagesAt(39, 0)],
  },
  'one that fails a job in twenty does not': {
    series: [jobs('', counting([40, 57])), jobs('Error', counting([40, 3]))],
    checks: [firedBy(39)],
    quiet: ['JobsFailing'],
  },
  'a service that stops pushing is silent': {
    series: [...traffic([{ minutes: 30, ok: 60 }]), uptime('0+60x29')],
    checks: [firedBy(33), firedBy(40, 'ServiceSilent')],
  },
  "another SDK's service that restarts and stays idle is not": {
    series: [...traffic([{ minutes: 10, ok: 60 }]), one('up', '1x40')],
    checks: [firedBy(40)],
    quiet: ['ServiceSilent'],
  },
  'a service that answers nobody pages within 5 minutes': {
    series: [...traffic([{ minutes: 30, ok: 60 }, { minutes: 10 }]), ...hangUps(counting([30, '_'], [10, 60]))],
    checks: [firedBy(29), firingAt(34, 'RequestsUnanswered')],
  },
  'some clients that hang up do not': {
    series: [...traffic([{ minutes: 30, ok: 60 }]), ...hangUps(counting([30, 20]))],
    checks: [firedBy(29)],
    quiet: ['RequestsUnanswered'],
  },
  'four errors in a series that exists already page nobody': {
    series: traffic([
      { minutes: 1, failed: 1 },
      { minutes: 20, ok: 1 },
      { minutes: 1, failed: 4 },
      { minutes: 20, ok: 1 },
    ]),
    checks: [firedBy(41)],
  },
  'a worker that stops reporting makes a ticket': {
    series: [uptime('0+60x29')],
    checks: [firedBy(40, 'WorkerSilent'), pagesAt(40, 0)],
  },
  'a script that ends soon does not': { series: [uptime('0+60x2')], checks: [firedBy(40)], quiet: ['WorkerSilent'] },
  'a failing operation makes a ticket': {
    series: [calls('', counting([40, 8])), calls('TypeError', counting([20, '_'], [20, 2]))],
    checks: [firedBy(39, 'OperationFailing')],
  },
  'an operation that fails rarely, or a few times, does not': {
    series: [calls('', counting([20, 95], [40, 0])), calls('TypeError', counting([20, 5], [20, 0], [1, 3], [19, 0]))],
    checks: [firedBy(59)],
    quiet: ['OperationFailing'],
  },
  'a busy event loop makes a ticket': {
    series: [one('nodejs_eventloop_utilization_ratio', '0.97x20')],
    checks: [firedBy(20, 'EventLoopSaturated')],
  },
  'a delayed event loop makes a ticket': {
    series: [one('nodejs_eventloop_delay_p99_seconds', '0.4x20')],
    checks: [firedBy(20, 'EventLoopSaturated')],
  },
  'a spike of load does not': {
    series: [
      one('nodejs_eventloop_utilization_ratio', '0.3x9 1x6 0.3x20'),
      one('nodejs_eventloop_delay_p99_seconds', '0.01x9 2 0.01x25'),
    ],
    checks: [firedBy(35)],
    quiet: ['EventLoopSaturated'],
  },
  'an election without a leader makes a ticket': {
    series: member('a', '0x20', '1x20'),
    checks: [firedBy(10, 'NoLeader')],
  },
  'an election with two makes a ticket': {
    series: [...member('a', '1x20', '0x20'), ...member('b', '1x20', '0x20')],
    checks: [firedBy(10, 'TwoLeaders')],
  },
  'a hand-over from a leader that died does neither, nor does an election that was stopped': {
    series: [...member('a', '1x9', '0x9'), ...member('b', '0x9 1x9 0x20', '1x9 0x30')],
    checks: [firedBy(40)],
    quiet: ['NoLeader', 'TwoLeaders'],
  },
  'a first lost lease makes a ticket': {
    series: [
      uptime('86400+60x50'),
      one('spanlight_lock_lost_total', counting([20, '_'], [1, 1], [30, 0]), ',lease_kind="lock",lease_name="a"'),
    ],
    checks: [firingAt(22, 'LeasesLost'), firingAt(40)],
  },
  'one that was lost long ago does not': {
    series: [uptime('86400+60x30'), one('spanlight_lock_lost_total', '1x30', ',lease_kind="lock",lease_name="a"')],
    checks: [firedBy(30)],
    quiet: ['LeasesLost'],
  },
  'a task that misses two ticks makes a ticket': {
    series: [one('spanlight_task_due_time_seconds', '1200x40', ',task_name="t"')],
    checks: [firedBy(29), firedBy(40, 'TaskStale')],
  },
  'a task that last ran on an instance that is gone does not, nor does one that was removed': {
    series: [
      one('spanlight_task_due_time_seconds', '60x60', ',task_name="t"'),
      { series: 'spanlight_task_due_time_seconds{job="shop",instance="b",task_name="t"}', values: '7200x5' },
      one('spanlight_task_due_time_seconds', '600x5', ',task_name="removed"'),
    ],
    checks: [firedBy(60)],
    quiet: ['TaskStale'],
  },
  'one failed invalidation makes a ticket': {
    series: [uptime('86400+60x50'), failedInvalidations(counting([20, '_'], [1, 1], [30, 0]))],
    checks: [firingAt(22, 'CacheInvalidationFailed'), firingAt(40)],
  },
  'one that failed long ago does not': {
    series: [uptime('86400+60x30'), failedInvalidations('1x30')],
    checks: [firedBy(30)],
    quiet: ['CacheInvalidationFailed'],
  },
  'a hit ratio that falls by over half makes a ticket': {
    series: cacheReads(100, 500),
    checks: [firedBy(130), firedBy(149, 'CacheHitRatioDropped')],
  },
  'a smaller fall does not': { series: cacheReads(300, 300), checks: [firedBy(149)], quiet: ['CacheHitRatioDropped'] },
  'nor do a few misses at night': { series: cacheReads(0, 10), checks: [firedBy(149)] },
  'one burst of dropped spans makes a ticket, which then clears': {
    series: [uptime('86400+60x60'), dropped(counting([20, '_'], [1, 500], [40, 0]))],
    checks: [firingAt(27, 'TelemetryDropped'), firingAt(40)],
  },
  'spans that were dropped long ago do not': {
    series: [uptime('86400+60x30'), dropped('500x30')],
    checks: [firedBy(30)],
    quiet: ['TelemetryDropped'],
  },
};

/** Alerts that fire when a counter keeps rising, but not for one burst. */
const LASTING = {
  CircuitBreakerOpen: ['spanlight_breaker_calls_total', ',breaker_name="b",outcome="refused"'],
  RateLimiterRefusing: ['spanlight_ratelimit_decisions_total', ',ratelimit_name="r",outcome="refused"'],
  BulkheadFull: ['spanlight_policy_calls_total', ',policy_name="p",outcome="refused"'],
  BackendFailing: ['spanlight_backend_errors_total', ',backend_kind="redis",reason="timeout"'],
  CacheErrors: ['spanlight_cache_errors_total', ',cache_name="c",reason="backend"'],
  HealthCheckFailing: ['spanlight_health_check_duration_seconds_count', ',check_name="db",outcome="fail"'],
};

for (const [alert, [name, labels]] of Object.entries(LASTING)) {
  const series = (minutes) => [one(name, counting([10, 0], [minutes, 10], [30 - minutes, 0]), labels)];
  CASES[`${alert} fires when the trouble lasts`] = { series: series(15), checks: [firedBy(39, alert), firingAt(39)] };
  CASES[`${alert} stays quiet for a burst`] = { series: series(3), checks: [firedBy(39)], quiet: [alert] };
}
