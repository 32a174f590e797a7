import { isRecord } from '../config/kinds.js';
import { addSpanEvent } from '../context/span-event.js';
import { createLogger } from '../log/logger.js';
import { catalog } from '../metrics/catalog.js';
import { outcomeSeries } from '../metrics/outcomes.js';
import { metric } from '../metrics/registry.js';
import type { HistogramSeries } from '../metrics/series.js';
import { withDeadline } from '../shared/async/abort.js';
import { errorMessage, errorType } from '../shared/error-details.js';

export type CheckStatus = 'pass' | 'warn' | 'fail';

/**
 * Fails by throwing, by returning `false` or `{ ok: false }`, or by running out of time. It may also return `{ status, error }`.
 * Anything else is a pass.
 */
export type CheckFunction = (context: {
  /** This signal aborts when the check runs out of time. */
  signal: AbortSignal;
}) => unknown;

export interface CheckResult {
  status: CheckStatus;
  /** Whether its failure makes the service unhealthy, rather than degraded. */
  critical: boolean;
  latencyMs: number;
  error?: string;
}

type Verdict = Pick<CheckResult, 'status' | 'error'>;

const log = createLogger('spanlight.health');
const LEVELS = { pass: 'info', warn: 'warn', fail: 'error' } as const;

function verdictOf(value: unknown): Verdict {
  if (value === false) return { status: 'fail', error: 'the check returned false' };
  const { status, error, ok }: Record<string, unknown> = isRecord(value) ? value : {};
  // A fetch Response, or a backend's health.
  if (ok === false)
    return { status: 'fail', error: errorMessage(error ?? (typeof status === 'number' ? `HTTP ${status}` : 'not ok')) };
  if (status !== 'warn' && status !== 'fail') return { status: 'pass' };
  return error === undefined ? { status } : { status, error: errorMessage(error) };
}

export class Check {
  private readonly name: string;
  private readonly fn: CheckFunction;
  private readonly critical: boolean;
  private readonly timeout: number;
  private readonly durations: (outcome: string) => HistogramSeries;
  private last: CheckStatus = 'pass';

  constructor(name: string, fn: CheckFunction, { critical, timeout }: { critical: boolean; timeout: number }) {
    this.name = name;
    this.fn = fn;
    this.critical = critical;
    this.timeout = timeout;
    this.durations = outcomeSeries(metric(catalog.healthCheckDuration), { 'check.name': name });
  }

  /** Never rejects. */
  async run(): Promise<CheckResult> {
    const { name, fn, critical, timeout } = this;
    const start = performance.now();
    const verdict = await withDeadline(
      timeout,
      () => new Error(`no answer within ${timeout} ms`),
      undefined,
      (signal) => fn({ signal }),
    )
      .then(verdictOf)
      .catch((error: unknown): Verdict => ({ status: 'fail', error: errorMessage(error) || errorType(error) }));
    const elapsed = performance.now() - start;
    const { status, error } = verdict;

    this.durations(status).record(elapsed / 1000);
    if (status !== 'pass') addSpanEvent('health.check', { 'check.name': name, outcome: status });
    if (status !== this.last) log[LEVELS[status]]({ check: name, status, error }, 'health check %s: %s', name, status);
    this.last = status;
    return { ...verdict, critical, latencyMs: Math.round(elapsed * 100) / 100 };
  }
}
