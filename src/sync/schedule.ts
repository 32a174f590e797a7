import { Cron } from 'croner';
import { duration, type Kind } from '../config/kinds.js';
import { errorMessage } from '../shared/error-details.js';

/** Milliseconds between ticks, or a cron expression. */
export type Schedule = number | string;

/** The first tick after a time. Both are milliseconds since the epoch; Infinity when there is none. */
export type NextTick = (after: number) => number;

const interval = duration();
const looksLikeCron = (text: string): boolean => text.startsWith('@') || text.split(/\s+/).length >= 5;

function cronProblem(expression: string): string | undefined {
  try {
    // Croner would take a colon for a date.
    if (expression.includes(':')) return 'It has a colon.';
    return new Cron(expression).nextRun() === null ? 'That time never comes.' : undefined;
  } catch (error) {
    return errorMessage(error);
  }
}

function fromValue(value: unknown): Schedule | undefined {
  if (typeof value !== 'string' || !looksLikeCron(value.trim())) return interval.fromValue(value);
  return cronProblem(value.trim()) === undefined ? value.trim() : undefined;
}

export const schedule: Kind<Schedule> = {
  expected: 'a duration such as 30s, or a cron expression such as "0 3 * * *"',
  fromValue,
  fromText: fromValue,
  hint: (value) =>
    typeof value === 'string' && looksLikeCron(value.trim()) ? cronProblem(value.trim()) : interval.hint?.(value),
};

/** An interval ticks at its multiples on the wall clock, so that all nodes tick together, whenever each of them started. */
export function ticksOf(given: Schedule, timezone: string): NextTick {
  if (typeof given === 'number') return (after) => (Math.floor(after / given) + 1) * given;
  const cron = new Cron(given, { timezone });
  return (after) => {
    if (after === Infinity) return Infinity;
    // In the hour that a change of clocks repeats, Croner can answer with a time that has passed.
    for (let from = after; ; from += 60_000) {
      const next = cron.nextRun(new Date(from))?.getTime() ?? Infinity;
      if (next > after) return next;
    }
  };
}
