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
