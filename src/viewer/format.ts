const significant = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });
const whole = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const time = { hour: '2-digit', minute: '2-digit', second: '2-digit', hourCycle: 'h23' } as const;
const seconds = new Intl.DateTimeFormat('en', time);
const milliseconds = new Intl.DateTimeFormat('en', { ...time, fractionalSecondDigits: 3 });

const NONE = '–';

export const number = (value: number): string => significant.format(value);
export const count = (value: number): string => whole.format(value);
export const counted = (value: number, noun: string): string => `${count(value)} ${noun}${value === 1 ? '' : 's'}`;
export const percent = (part: number, total: number): string => (total > 0 ? `${number((100 * part) / total)}%` : NONE);
export const clock = (at: number): string => seconds.format(at);
export const exactClock = (at: number): string => milliseconds.format(at);

export function duration(ms: number | null): string {
  if (ms === null) return NONE;
  if (ms > 0 && ms < 1) return `${count(ms * 1000)} µs`;
  return ms < 1000 ? `${number(ms)} ms` : `${number(ms / 1000)} s`;
}

export const FINDING_TITLES = {
  n_plus_one: 'N+1 calls',
  blocked_loop: 'Blocked event loop',
  long_wait: 'Long wait',
  retry_storm: 'Retry storm',
  cache_never_hits: 'Cache never hits',
};

const KEEP_REASONS = new Map([
  ['error', 'a span failed'],
  ['error_line', 'an error was logged'],
  ['slow', 'it was slow'],
  ['shared', 'another process kept it'],
  ['crash', 'it threw an uncaught error'],
  ['cut_short', 'its process ended'],
  ['blocked', 'it blocked the event loop'],
]);

/** Any other reason is the application's own text. */
export const keptText = (reasons: string[]): string =>
  `Kept because ${reasons.map((each) => KEEP_REASONS.get(each) ?? `of "${each}"`).join(' and ')}`;
