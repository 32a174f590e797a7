import { attribute, type SpanRow, type TraceDetail } from '../model.js';
import { Refusal } from '../refusal.js';
import { remembered, type SpanTree } from '../store/span-tree.js';
import type { Store } from '../store/store.js';
import { patternOf, targetOf } from './calls.js';
import { criticalPathOf, selfTimeOf } from './timing.js';

const MAX_LINKED = 50;

function rowsOf(tree: SpanTree): SpanRow[] {
  const path = criticalPathOf(tree);
  return tree.map((node) => {
    const { span, depth } = node;
    return {
      ...span,
      depth,
      target: targetOf(span),
      pattern: patternOf(span),
      selfTime: selfTimeOf(node),
      critical: path.get(node) ?? [],
    };
  });
}

const linksIn = remembered((tree: SpanTree) =>
  tree.flatMap(({ span }) => (span.links ?? []).map((link) => ({ span, link }))),
);

function linkedWith({ traces }: Store, traceId: string, tree: SpanTree): TraceDetail['linked'] {
  const outgoing = linksIn(tree).map(({ link }) => ({ link, direction: 'to' as const }));
  const incoming = traces
    .trees()
    .flatMap(linksIn)
    .flatMap(({ span, link }) => (link.traceId === traceId ? { link: span, direction: 'from' as const } : []));
  const others = new Map([...outgoing, ...incoming].map((each) => [each.link.traceId, each]));
  others.delete(traceId);
  return [...others.values()].slice(0, MAX_LINKED).map(({ link: { traceId: id, spanId }, direction }) => ({
    ...{ traceId: id, spanId, direction },
    name: traces.get(id)?.summary.name ?? '',
  }));
}

/** `id` may be the start of a trace's id. */
export function traceDetail(store: Store, id: string): TraceDetail {
  const traceId = store.traces.fullId(id.toLowerCase());
  const found = store.traces.get(traceId);
  if (found === undefined)
    throw new Refusal(
      404,
      'This trace is not here. It has not ended yet, was not sampled, or has made room for newer ones.',
    );
  const { summary, tree, dropped } = found;
  const keptBecause = [...new Set(tree.flatMap(({ span }) => attribute(span, 'spanlight.keep.reason') ?? []))].slice(
    0,
    10,
  );
  return {
    summary,
    dropped,
    keptBecause,
    spans: rowsOf(tree),
    lines: store.logs.ofTrace(traceId),
    linked: linkedWith(store, traceId, tree),
  };
}
