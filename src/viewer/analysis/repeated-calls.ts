// Finds the calls of one entry that are alike and follow each other, which is the N+1 pattern.
import { attribute, endOf, type Span } from '../model.js';
import type { SpanNode, SpanTree } from '../store/span-tree.js';
import { databaseOf, isConnecting, patternOf, wholeTargetOf } from './calls.js';
import { CLOCK_GRAIN_MS } from './timing.js';

const MOST_ALIKE = 5;

export interface RepeatedCall {
  entry: Span;
  pattern: string;
  /** More than `MOST_ALIKE`, in their order. */
  calls: Span[];
}

const isCall = (span: Span): boolean =>
  (span.kind === 'client' ||
    span.kind === 'producer' ||
    databaseOf(span) !== undefined ||
    span.name.startsWith('cache.get ')) &&
  !isConnecting(span);

/** A traced server knows that `/users/ann` is the route `/users/:name`, which the URL alone does not show. */
function routeOf({ children }: SpanNode): string | undefined {
  const server = children.find(({ span }) => span.kind === 'server')?.span;
  return server && attribute(server, 'http.route');
}

/** A call that fails again with the same target is a retry, and has a finding of its own. */
function withoutRetries(calls: Span[]): Span[] {
  const failedTargets = new Set<string>();
  return calls.filter((call) => {
    const target = wholeTargetOf(call);
    const isRetry = failedTargets.has(target);
    if (call.failed) failedTargets.add(target);
    return !isRetry;
  });
}

/** The most calls that can have run one after the other. Each may have begun up to a clock grain later than it says. */
function longestSequence(calls: Span[]): Span[] {
  let earliestEnd = -Infinity;
  return calls
    .toSorted((a, b) => endOf(a) - endOf(b))
    .filter(({ start, duration }) => {
      // The margin is for the rounding of times that are counted in milliseconds since 1970.
      if (start + CLOCK_GRAIN_MS - 0.01 <= earliestEnd) return false;
      earliestEnd = Math.max(earliestEnd, start) + duration;
      return true;
    });
}

export function repeatedCallsIn(tree: SpanTree): RepeatedCall[] {
  const groups = new Map<string, RepeatedCall>();
  const patterns = new Map<SpanNode | undefined, string>();
  for (const node of tree) {
    if (!isCall(node.span)) continue;
    const pattern = patternOf(node.span, routeOf(node));
    patterns.set(node, pattern);
    // An ORM's span around its driver's span is one call.
    if (patterns.get(node.parent) === pattern) continue;
    const key = `${node.entry.index} ${pattern}`;
    if (groups.get(key)?.calls.push(node.span) === undefined)
      groups.set(key, { entry: node.entry.span, pattern, calls: [node.span] });
  }
  return [...groups.values()]
    .filter(({ calls }) => calls.length > MOST_ALIKE)
    .map((group) => ({ ...group, calls: longestSequence(withoutRetries(group.calls)) }))
    .filter(({ calls }) => calls.length > MOST_ALIKE);
}
