// As much of semver as instrumentations use to state their versions. OpenTelemetry does not export its own matcher.
type Version = [major: number, minor: number, patch: number];

/** From its first version up to, but without, the second. */
type Interval = [from: Version, below: Version];

const LOWEST: Version = [0, 0, 0];
const HIGHEST: Version = [Infinity, 0, 0];

const compare = (a: Version, b: Version): number => a[0] - b[0] || a[1] - b[1] || a[2] - b[2];

function intervalOf(comparator: string): Interval {
  const [, operator, digits = ''] = /^([<>]=?|[=^~])?v?(\d+(?:\.\d+){0,2})?/.exec(comparator) ?? [];
  if (digits === '') return [LOWEST, HIGHEST];
  const parts = digits.split('.').map(Number);
  const first = LOWEST.map((_, at) => parts[at] ?? 0) as Version;
  const bumped = (place: number): Version =>
    first.map((part, at) => (at < place ? part : at === place ? part + 1 : 0)) as Version;
  const last = parts.length - 1;
  switch (operator) {
    case '>=':
      return [first, HIGHEST];
    case '>':
      return [bumped(last), HIGHEST];
    case '<':
      return [LOWEST, first];
    case '<=':
      return [LOWEST, bumped(last)];
    case '~':
      return [first, bumped(Math.min(last, 1))];
    case '^':
      return [first, bumped(parts.some(Boolean) ? parts.findIndex(Boolean) : last)];
    default:
      return [first, bumped(last)];
  }
}

/** Where a version lies among ranges. `unsupported` is between two of them, a prerelease, or no version at all. */
export function placeIn(
  version: string,
  ranges: string[],
  includePrerelease = false,
): 'within' | 'too old' | 'too new' | 'unsupported' {
  const [, digits, prerelease] = /^v?(\d+\.\d+\.\d+)(-)?/.exec(version) ?? [];
  if (digits === undefined) return ranges.includes('*') ? 'within' : 'unsupported';
  const given = digits.split('.').map(Number) as Version;
  const sides = ranges
    .flatMap((range) => range.split('||'))
    .map((range) => {
      const comparators = range.replace(/(\S+) - (\S+)/, '>=$1 <=$2').replace(/([<>=^~])\s+/g, '$1');
      const intervals = comparators.trim().split(/\s+/).map(intervalOf);
      if (intervals.some(([from]) => compare(given, from) < 0)) return 'too old';
      return intervals.some(([, below]) => compare(given, below) >= 0) ? 'too new' : 'within';
    });
  if (sides.includes('within')) return prerelease && !includePrerelease ? 'unsupported' : 'within';
  return sides.every((side) => side === sides[0]) ? (sides[0] ?? 'unsupported') : 'unsupported';
}
