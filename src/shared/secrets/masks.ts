// Personal data that is hidden only on request. Each pattern starts at a boundary and has bounded parts, so that the
// time grows with the length of the text and no faster.
import { processWide } from '../process-wide.js';
import { REDACTED } from './names.js';

export const MASK_NAMES = ['card', 'email', 'ip'] as const;
export type Mask = (typeof MASK_NAMES)[number] | RegExp;

/** A card's last digit is a checksum, which tells it from nine in ten other numbers. */
function passesLuhn(candidate: string): boolean {
  const digits = [...candidate.replace(/\D/g, '')].reverse().map(Number);
  return (
    digits.reduce((sum, digit, at) => sum + (at % 2 ? ((digit * 2) % 10) + Number(digit > 4) : digit), 0) % 10 === 0
  );
}

type Rule = [pattern: RegExp, confirms?: (candidate: string) => boolean];

const RULES: Record<(typeof MASK_NAMES)[number], Rule[]> = {
  // A card is written in one piece, in groups of four, or as 4-6-5. It starts with 2 to 6, as no timestamp does.
  card: [
    [/(?<![\w-]|\d\.)[2-6]\d{3}(?:\d{9,15}|([ -])\d{4}\1\d{4}\1\d{1,7}|([ -])\d{6}\2\d{4,5})(?![\w-])/g, passesLuhn],
  ],
  email: [[/(?<![\p{L}\d_.+-])[\p{L}\d_.+-]{1,64}(?:@|%40)(?:[\p{L}\d-]{1,63}\.){1,8}\p{L}{2,24}(?![\p{L}\d])/gu]],
  ip: [
    [
      /(?<![\w:.])[\da-f]{0,4}(?::[\da-f]{0,4}){2,7}(?:(?:\.\d{1,3}){3})?(?![\w])/gi,
      (candidate) => /\d/.test(candidate) && URL.canParse(`http://[${candidate}]`),
    ],
    [
      /(?<![\w.])\d{1,3}(?:\.\d{1,3}){3}(?!\w|\.\d)/g,
      (candidate) => candidate.split('.').every((part) => Number(part) < 256),
    ],
  ],
};

const active = processWide<{ rules: Rule[] }>('masks', () => ({ rules: [] }));

const rulesOf = (mask: Mask): Rule[] =>
  typeof mask === 'string' ? RULES[mask] : [[new RegExp(mask.source, `${mask.flags.replace(/[gy]/g, '')}g`)]];

/** Replaces the masks that apply to all text. */
export function setMasks(masks: readonly Mask[]): void {
  active.rules = masks.flatMap(rulesOf);
}

/** Adds those of these masks that do not apply yet. */
export function addMasks(masks: readonly Mask[]): void {
  const patterns = new Set(active.rules.map(([pattern]) => String(pattern)));
  active.rules.push(...masks.flatMap(rulesOf).filter(([pattern]) => !patterns.has(String(pattern))));
}

export function applyMasks(text: string): string {
  let masked = text;
  for (const [pattern, confirms] of active.rules)
    masked = masked.replace(pattern, (found) => (found !== '' && confirms?.(found) !== false ? REDACTED : found));
  return masked;
}

/** The smallest card number has 13 digits. */
const MIN_CARD = 1e12;

/** A card number may be given as a number. */
export function maskNumber(value: number): number | string {
  return value >= MIN_CARD && active.rules.length > 0 && applyMasks(String(value)) === REDACTED ? REDACTED : value;
}
