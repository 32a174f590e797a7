// When a burning budget is an alert. The generated rules and the replay both follow this.
import type { Objective } from './objective.js';
import { promNumber } from './promql.js';
import { BASE_WINDOW } from './rules/event-rates.js';
import { DAY, HOUR, MINUTE } from './rules/rule.js';

export interface WindowPair {
  long: number;
  short: number;
  /** The share of the period's budget that is gone when this pair fires. */
  spent: number;
}

/** From the Google SRE Workbook. For 30 days these are the burn rates 14.4, 6, 3 and 1. */
export const URGENCIES = {
  page: {
    name: 'ErrorBudgetFastBurn',
    severity: 'critical',
    pace: 'quickly',
    pairs: [
      { long: HOUR, short: 5 * MINUTE, spent: 0.02 },
      { long: 6 * HOUR, short: 30 * MINUTE, spent: 0.05 },
    ],
  },
  ticket: {
    name: 'ErrorBudgetSlowBurn',
    severity: 'warning',
    pace: 'steadily',
    pairs: [
      { long: DAY, short: 2 * HOUR, spent: 0.1 },
      { long: 3 * DAY, short: 6 * HOUR, spent: 0.1 },
    ],
  },
};

export const WINDOWS = [
  ...new Set(Object.values(URGENCIES).flatMap(({ pairs }) => pairs.flatMap(({ long, short }) => [long, short]))),
].sort((a, b) => a - b);

/** With a loose objective the formula would ask for more than all events to fail. */
const HIGHEST_ERROR_RATIO = 0.9;

export type Urgency = keyof typeof URGENCIES;

/** The share of events that may be bad. */
export const budgetOf = ({ percent }: Objective): number => Number(((100 - percent) / 100).toFixed(12));

/** The burn rate above which a pair of windows fires. Never below 1, at which the budget lasts exactly the period. */
export const burnLimit = (objective: Objective, { long, spent }: WindowPair): number =>
  promNumber(Math.min(Math.max(1, (spent * objective.period) / long), HIGHEST_ERROR_RATIO / budgetOf(objective)));

/** Each sample covers the five minutes before it. Allowing for that lets a page clear 30 minutes after recovery, not 35. */
export const rangeOf = (window: number): number => (window <= 30 * MINUTE ? window - BASE_WINDOW : window);

/** Counts that are made from rates are not whole. */
export const leastBadEvents = ({ minBadEvents }: Objective): number => minBadEvents - 0.5;
