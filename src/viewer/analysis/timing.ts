// Where the time of a trace went.
import { endOf, type SpanRow } from '../model.js';
import type { SpanNode, SpanTree } from '../store/span-tree.js';

/** Many SDKs round a span's start to the millisecond, so spans that follow each other can seem to overlap by this much. */
export const CLOCK_GRAIN_MS = 1;

export function selfTimeOf({ span, children }: SpanNode): number {
  let [covered, cursor] = [0, span.start];
  for (const child of children) {
    const end = Math.min(endOf(child.span), endOf(span));
    covered += Math.max(0, end - Math.max(cursor, child.span.start));
    cursor = Math.max(cursor, end);
  }
  return Math.max(0, span.duration - covered);
}

/**
 * The chain of work that each root was waiting for, as stretches of time by span. Going back from a span's end, that is the
 * child which ended last, then the one that ended last before that one began, and so on. Nobody waits for a consumer.
 */
export function criticalPathOf(tree: SpanTree): Map<SpanNode, SpanRow['critical']> {
  const path = new Map<SpanNode, SpanRow['critical']>();
  const pending = tree
    .filter(({ parent }) => !parent)
    .map((node) => ({ node, from: node.span.start, to: endOf(node.span) }));
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { node, from } = next;
    const stretches: SpanRow['critical'] = [];
    let cursor = next.to;
    for (const child of node.children.toSorted((a, b) => endOf(b.span) - endOf(a.span))) {
      const { span } = child;
      // A server often ends its span a moment after its client has the answer.
      const wasAwaited = span.kind === 'server' || (span.kind !== 'consumer' && endOf(span) <= cursor + CLOCK_GRAIN_MS);
      const [start, end] = [Math.max(span.start, from), Math.min(endOf(span), cursor)];
      if (!wasAwaited || start >= end) continue;
      stretches.push([end, cursor]);
      pending.push({ node: child, from: start, to: end });
      cursor = start;
    }
    stretches.push([from, cursor]);
    path.set(node, stretches.filter(([start, end]) => end > start).reverse());
  }
  return path;
}
