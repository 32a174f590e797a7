/** Milliseconds as a number, or text with a unit: `'250ms'`, `'30s'`, `'5m'`, `'1.5h'`, `'30d'`, `'4w'`. */
export type Duration = number | string;

const UNIT_MS: Record<string, number> = { ms: 1, s: 1e3, m: 6e4, h: 36e5, d: 864e5, w: 6048e5 };

/** The milliseconds in text with a unit, or undefined when it is no duration. */
export function parseDuration(text: string): number | undefined {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?|\.\d+) ?(ms|[smhdw])$/.exec(text.trim().toLowerCase()) ?? [];
  const scale = UNIT_MS[unit];
  // Rounding to microseconds keeps '1.1s' at exactly 1100.
  return scale === undefined ? undefined : Math.round(Number(amount) * scale * 1000) / 1000;
}
