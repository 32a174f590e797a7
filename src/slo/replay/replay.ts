// Works out what an objective's rules would have done. It follows the conditions of rules/slo-rules.ts, step by step.
import { budgetOf, burnLimit, leastBadEvents, rangeOf, URGENCIES, WINDOWS } from '../burn-policy.js';
import type { Urgency, WindowPair } from '../burn-policy.js';
import type { Objective } from '../objective.js';
import type { Prometheus } from '../prometheus-api.js';
import { promDuration, promNumber } from '../promql.js';
import { identityOf } from '../report.js';
import { readHistory, STEP, type History } from './history.js';

/** The alerts at the start of the replayed time depend on this much history before it. */
const LEAD_STEPS = Math.max(...WINDOWS) / STEP;

export interface ReplayedAlert {
  alert: string;
  urgency: Urgency;
  /** In ISO 8601. An alert that was firing already when the replayed time began has that time. */
  firedAt: string;
  /** Null if it was still firing at the end. */
  clearedAt: string | null;
}

export interface Replay {
  service: string;
  slo: string;
  labels: Record<string, string>;
  /** A percentage. */
  objective: number;
  period: string;
  hasData: boolean;
  /** The share of bad events in the replayed time. */
  badShare: number | null;
  /** The share of one period's budget that went in the replayed time, if the whole period were as busy. */
  budgetSpent: number | null;
  alerts: ReplayedAlert[];
}

/** Gives the sum over the `back` steps before a step and that step itself. A missing sample counts as nothing. */
function windowSums(values: Float64Array): (at: number, back: number) => number {
  const sums = new Float64Array(values.length + 1);
  for (const [at, value] of values.entries()) sums[at + 1] = (sums[at] as number) + (value || 0);
  return (at, back) => (sums[at + 1] as number) - (sums[Math.max(0, at - back)] as number);
}

class Budget {
  private readonly objective: Objective;
  private readonly history: History;
  private readonly countsEvents: boolean;
  private readonly events: ReturnType<typeof windowSums>;
  private readonly errors: ReturnType<typeof windowSums>;
  private readonly samples: ReturnType<typeof windowSums>;

  constructor(objective: Objective, history: History, countsEvents: boolean) {
    this.objective = objective;
    this.history = history;
    this.countsEvents = countsEvents;
    this.events = windowSums(history.events);
    this.errors = windowSums(history.errors);
    this.samples = windowSums(history.events.map((value) => Number(!Number.isNaN(value))));
  }

  /** `timeOf` gives the time of a step. */
  alerts(urgency: Urgency, timeOf: (at: number) => string): ReplayedAlert[] {
    const settings = this.objective[urgency];
    if (settings === undefined) return [];
    const { name, pairs } = URGENCIES[urgency];
    const alerts: ReplayedAlert[] = [];
    for (let at = LEAD_STEPS; at < this.history.events.length; at++) {
      const last = alerts.at(-1);
      const isFiring = pairs.some((pair) => this.isBurning(pair, at));
      if (last?.clearedAt === null) last.clearedAt = isFiring ? null : timeOf(at);
      else if (isFiring) alerts.push({ alert: settings.name ?? name, urgency, firedAt: timeOf(at), clearedAt: null });
    }
    return alerts;
  }

  spending(): Pick<Replay, 'hasData' | 'badShare' | 'budgetSpent'> {
    const last = this.history.events.length - 1;
    const covered = this.samples(last, last - LEAD_STEPS) * STEP;
    const share = this.badShare(last, last - LEAD_STEPS);
    const spent = ((share / budgetOf(this.objective)) * covered) / this.objective.period;
    return covered > 0 ? { hasData: true, badShare: promNumber(share), budgetSpent: promNumber(spent) } : NO_DATA;
  }

  private badShare(at: number, back: number): number {
    const events = this.events(at, back);
    return events > 0 ? this.errors(at, back) / events : 0;
  }

  private isBurning(pair: WindowPair, at: number): boolean {
    const { objective } = this;
    const limit = burnLimit(objective, pair) * budgetOf(objective);
    const back = pair.long / STEP;
    if (this.badShare(at, rangeOf(pair.short) / STEP) <= limit || this.badShare(at, back) <= limit) return false;
    if (this.countsEvents && (this.errors(at, back) * STEP) / 1000 <= leastBadEvents(objective)) return false;
    const missing = back - this.samples(at, back);
    if (missing <= 0) return true;
    const peak = this.history.events
      .subarray(Math.max(0, at - back), at + 1)
      .reduce((most, each) => (each > most ? each : most), 0);
    return this.errors(at, back) / (this.events(at, back) + missing * peak) > limit;
  }
}

const NO_DATA = { hasData: false, badShare: null, budgetSpent: null };

/** Replays the `since` milliseconds up to `now`. An objective gives one result for each budget that it has. */
export async function replay(
  prometheus: Prometheus,
  objective: Objective,
  { since, now }: { since: number; now: number },
  onProgress: (share: number) => void,
): Promise<Replay[]> {
  const steps = LEAD_STEPS + Math.ceil(since / STEP) + 1;
  const start = (Math.floor(now / STEP) - steps + 1) * STEP;
  const timeOf = (at: number): string => new Date(start + at * STEP).toISOString();
  const { histories, countsEvents } = await readHistory(prometheus, objective, { start, steps }, onProgress);
  const { name: slo, service, percent, period, seriesLabels } = objective;
  const identity = (labels: History['labels']): Omit<Replay, keyof typeof NO_DATA | 'alerts'> => ({
    ...identityOf({ ...labels, ...seriesLabels, ...(service !== undefined && { service }) }),
    slo,
    objective: percent,
    period: promDuration(period),
  });
  const replays = histories.map((history): Replay => {
    const budget = new Budget(objective, history, countsEvents);
    const alerts = [...budget.alerts('page', timeOf), ...budget.alerts('ticket', timeOf)];
    return {
      ...identity(history.labels),
      ...budget.spending(),
      alerts: alerts.sort((a, b) => a.firedAt.localeCompare(b.firedAt)),
    };
  });
  const withData = replays.filter(({ hasData }) => hasData);
  return withData.length > 0 ? withData : [{ ...identity({}), ...NO_DATA, alerts: [] }];
}
