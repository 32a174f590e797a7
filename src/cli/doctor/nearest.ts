import { KNOWN_VARIABLES, NAME } from './known-variables.js';

/** Keeps the work small whatever the environment holds. */
const MAX_LENGTH = 200;
/** A slip may add or lose a `_` on either side of the name. */
const WORD_SHIFTS = [0, -1, 1];

/** Insertions, deletions, replacements and swaps of neighbours. */
export function editDistance(a: string, b: string): number {
  let twoBack: number[] = [];
  let previous = Array.from({ length: b.length + 1 }, (_, at) => at);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const isSwap = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row[j] = Math.min(
        (previous[j] ?? 0) + 1,
        (row[j - 1] ?? 0) + 1,
        (previous[j - 1] ?? 0) + Number(a[i - 1] !== b[j - 1]),
        isSwap ? (twoBack[j - 2] ?? 0) + 1 : Infinity,
      );
    }
    [twoBack, previous] = [previous, row];
  }
  return previous[b.length] ?? 0;
}

interface Candidate {
  name: string;
  distance: number;
}

/** A pattern with each run of the variable's words that could be the instance's name. */
function candidates(pattern: string, variable: string): Candidate[] {
  const [head = '', tail] = pattern.split(`_${NAME}_`);
  if (tail === undefined) return [{ name: pattern, distance: editDistance(variable, pattern) }];
  const parts = variable.split('_');
  const filled = WORD_SHIFTS.flatMap((before) =>
    WORD_SHIFTS.map((after) =>
      parts
        .slice(head.split('_').length + before, Math.max(0, parts.length - tail.split('_').length + after))
        .join('_'),
    ),
  )
    .filter(Boolean)
    .map((instance) => `${head}_${instance}_${tail}`);
  // The half makes a variable without a name win a tie.
  return [
    { name: pattern, distance: editDistance(variable, `${head}_${tail}`) + 0.5 },
    ...filled.map((name) => ({ name, distance: editDistance(variable, name) + 0.5 })),
  ];
}

/** The real variable that is spelled most like this one. */
export function nearestVariable(variable: string): string {
  const spelled = variable
    .slice(0, MAX_LENGTH)
    .toUpperCase()
    .replace(/[^A-Z\d]/g, '_');
  const patterns = new Set(
    KNOWN_VARIABLES.filter(({ kind }) => kind.fromText !== undefined).map(({ pattern }) => pattern),
  );
  return [...patterns]
    .flatMap((pattern) => candidates(pattern, spelled))
    .reduce((best, each) => (each.distance < best.distance ? each : best)).name;
}
