import type { Profiler } from 'node:inspector';

const MAX_FRAMES = 30;
const MAX_FRAME = 300;
/** Fewer samples than this may well be of whatever ran after the stall. */
const MIN_SAMPLES = 5;

/** The stack that most samples of a profile have, innermost frame first. Undefined if there are too few. */
export function hotStack({ nodes, samples = [] }: Profiler.Profile): string | undefined {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const parents = new Map(nodes.flatMap((node) => (node.children ?? []).map((child) => [child, node] as const)));
  const counts = new Map<number, number>();
  for (const id of samples) {
    const isCode = !/^\((?:idle|program|root)\)$/.test(byId.get(id)?.callFrame.functionName ?? '(root)');
    if (isCode) counts.set(id, (counts.get(id) ?? 0) + 1);
  }
  if ([...counts.values()].reduce((sum, count) => sum + count, 0) < MIN_SAMPLES) return undefined;
  // The garbage collector has no caller, so the code that keeps it busy says more.
  const weight = ([id, count]: [number, number]): number =>
    byId.get(id)?.callFrame.functionName === '(garbage collector)' ? 0 : count;
  const [[hottest = 0] = []] = [...counts].sort((a, b) => weight(b) - weight(a));
  const frames: string[] = [];
  for (let node = byId.get(hottest); node && parents.has(node.id); node = parents.get(node.id)) {
    const { functionName, url, lineNumber, columnNumber } = node.callFrame;
    const place = url ? ` (${url}:${lineNumber + 1}:${columnNumber + 1})` : '';
    // V8 names a regular expression by its source, which may have been built from data.
    frames.push(`at ${functionName.replace(/^RegExp: [^]*/, 'RegExp') || '<anonymous>'}${place}`.slice(0, MAX_FRAME));
  }
  return frames.slice(0, MAX_FRAMES).join('\n');
}
