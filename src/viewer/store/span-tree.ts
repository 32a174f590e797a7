import type { Span } from '../model.js';

export interface SpanNode {
  readonly span: Span;
  readonly parent: SpanNode | undefined;
  /** By their start. */
  readonly children: SpanNode[];
  readonly depth: number;
  /** The request, job or outermost operation of its service that it is part of. */
  entry: SpanNode;
  /** Its place in the tree's order, and that of its last descendant. */
  readonly index: number;
  lastIndex: number;
}

/** A trace's spans, each after its parent. A new span makes a new tree. */
export type SpanTree = readonly SpanNode[];

/** Without recursion, since a trace can be a chain. A span whose parent is missing, or in a cycle, starts a tree. */
export function treeOf(spans: ReadonlyMap<string, Span>): SpanTree {
  const sorted = [...spans.values()].sort((a, b) => a.start - b.start);
  const children = new Map<string, Span[]>(sorted.map(({ spanId }) => [spanId, []]));
  for (const span of sorted) children.get(span.parentId)?.push(span);
  const nodes = new Map<string, SpanNode>();
  for (const root of [...sorted.filter(({ parentId }) => !spans.has(parentId)), ...sorted]) {
    const stack: [Span, SpanNode?][] = [[root]];
    for (let next = stack.pop(); next; next = stack.pop()) {
      const [span, parent] = next;
      if (nodes.has(span.spanId)) continue;
      const index = nodes.size;
      const node = {
        span,
        parent,
        children: [],
        depth: (parent?.depth ?? -1) + 1,
        index,
        lastIndex: index,
      } as unknown as SpanNode;
      const isEntry =
        parent === undefined ||
        parent.span.service !== span.service ||
        span.kind === 'server' ||
        span.kind === 'consumer';
      node.entry = isEntry ? node : parent.entry;
      parent?.children.push(node);
      nodes.set(span.spanId, node);
      for (const each of children.get(span.spanId)?.toReversed() ?? []) stack.push([each, node]);
    }
  }
  const tree = [...nodes.values()];
  for (const { parent, lastIndex } of tree.toReversed())
    if (parent) parent.lastIndex = Math.max(parent.lastIndex, lastIndex);
  return tree;
}

/** Works something out once for each tree or log line, since the page asks about all of them every second. */
export function remembered<Key extends object, Result>(work: (key: Key) => Result): (key: Key) => Result {
  const results = new WeakMap<Key, Result>();
  return (key) => {
    if (!results.has(key)) results.set(key, work(key));
    return results.get(key) as Result;
  };
}
