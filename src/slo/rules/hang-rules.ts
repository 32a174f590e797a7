// Requests that get no answer: those whose clients have given up, and those whose clients are still waiting.
import { catalog } from '../../metrics/catalog.js';
import { DEPLOYMENT, LABELS, RECORDED, UNANSWERED } from '../names.js';
import { indent, series } from '../promql.js';
import { except, firing, firstOf, jobAlert, where } from './alert.js';
import { badShare } from './counter-rate.js';
import { MINUTE, type Clock, type Rule } from './rule.js';

const HANGS = ['RequestsUnanswered', 'RequestsHanging'];
const WINDOW = 5 * MINUTE;
const MIN_STUCK = 5;
const GRPC = `${LABELS.rpcSystem}="grpc"`;

export function hangRules(clock: Clock): Rule[] {
  const { inFlight, answered, usuallyAnswered: usual } = RECORDED;
  const earlier = (name: string): string => `${name}[${clock.span(15 * MINUTE)}] offset ${clock.span(10 * MINUTE)}`;
  const sum = (of: string, window: number, selectors: string[]): string =>
    `sum by (${DEPLOYMENT}) (${selectors.map((each) => `${of}(${each}[${clock.span(window)}])`).join(' or ')})`;
  const answers = [
    series(catalog.httpServerDuration, [`${LABELS.status}!=""`], '_count'),
    series(catalog.rpcServerDuration, [GRPC, 'rpc_status_code!~"CANCELLED|DEADLINE_EXCEEDED"'], '_count'),
  ];
  const growth = `(${inFlight} - ${inFlight} offset ${clock.span(WINDOW)})`;
  const before = `max_over_time(${earlier(inFlight)})`;
  // Streams and long polls also keep requests in flight, but they do not take the place of the usual answers.
  const signs = [
    // The missing answers are piling up as requests in flight.
    where(
      `${growth} >= ${MIN_STUCK}`,
      `${answered} < 0.9 * ${usual}`,
      `${growth} / ${clock.seconds(WINDOW)} > 0.5 * (${usual} - ${answered})`,
    ),
    // A proxy or a pool has no more connections to give, so the pile has stopped growing.
    where(`${inFlight} - ${before} >= ${MIN_STUCK}`, `${inFlight} > 2 * ${before}`, `${answered} < 0.1 * ${usual}`),
  ];
  const stillStuck = where(
    `${inFlight} >= 0.8 * max_over_time(${inFlight}[${clock.span(10 * MINUTE)}])`,
    `${inFlight} >= ${MIN_STUCK}`,
    `${answered} < 0.9 * ${usual}`,
    // A pile that has stopped growing, while most requests are answered, is made of streams.
    `(${growth} > 0 or ${answered} < 0.5 * ${usual})`,
  );
  const block = (expr: string): string => `(\n${indent(expr)}\n)`;
  return [
    {
      record: inFlight,
      expr: sum('last_over_time', 2 * MINUTE, [
        series(catalog.httpServerActive),
        series(catalog.rpcServerActive, [GRPC]),
      ]),
    },
    { record: answered, expr: `${sum('rate', WINDOW, answers)} or 0 * ${inFlight}` },
    // While the alert fires the usual rate stands still, or a long hang would become usual.
    { record: usual, expr: `${block(where(usual, firing('RequestsHanging')))} or avg_over_time(${earlier(answered)})` },
    jobAlert('RequestsUnanswered', {
      severity: 'critical',
      summary: '{{ $value | humanizePercentage }} of the requests to {{ $labels.job }} end without any response.',
      expr: except(
        `${badShare(catalog.httpServerDuration, UNANSWERED, [], WINDOW, clock)} > 0.5`,
        firing('RequestsHanging'),
      ),
      for: clock.span(2 * MINUTE),
    }),
    jobAlert('RequestsHanging', {
      severity: 'critical',
      summary: 'Requests to {{ $labels.job }} pile up, and fewer than usual are answered.',
      expr: firstOf(HANGS, 'RequestsHanging', signs.map(block).join(' or '), stillStuck),
      for: clock.span(2 * MINUTE),
      runbook: 'requests-unanswered',
    }),
  ];
}
