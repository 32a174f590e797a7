// Which rows a waterfall has, given what is collapsed, unfolded and searched for.
import type { NumberedLine, SpanRow, TraceDetail } from '../model.js';

const FEWEST_FOLDED = 5;

export interface Branch {
  span: SpanRow;
  parent: Branch | undefined;
  children: Branch[];
  lines: NumberedLine[];
  /** How many spans are below it. */
  size: number;
  /** Whether it, or a span below it, has failed. */
  hasFailure: boolean;
  /** The siblings that are like it, itself included, if they are enough to fold. */
  fold: Branch[] | undefined;
}

export type OutlineRow = { depth: number } & ({ branch: Branch } | { fold: Branch[] } | { line: NumberedLine });

export const foldKey = (fold: Branch[]): string => `fold ${fold[0]?.span.spanId}`;

function markFolds(siblings: Branch[]): void {
  const alike = new Map<string, Branch[]>();
  for (const each of siblings) {
    const key = `${each.span.service}\n${each.span.pattern}`;
    if (!each.hasFailure && alike.get(key)?.push(each) === undefined) alike.set(key, [each]);
  }
  for (const fold of alike.values()) if (fold.length >= FEWEST_FOLDED) for (const each of fold) each.fold = fold;
}

export class Outline {
  /** The ids of the spans whose children are hidden, and the keys of the folds whose members are shown. */
  readonly toggled = new Set<string>();
  branches = new Map<string, Branch>();
  private roots: Branch[] = [];
  private strayLines: NumberedLine[] = [];

  read({ spans, lines }: TraceDetail): void {
    const ancestors: Branch[] = [];
    [this.branches, this.roots] = [new Map<string, Branch>(), []];
    for (const span of spans) {
      const parent = ancestors[span.depth - 1];
      const branch = { span, parent, children: [], lines: [], size: 0, hasFailure: span.failed, fold: undefined };
      (parent?.children ?? this.roots).push(branch);
      this.branches.set(span.spanId, (ancestors[span.depth] = branch));
    }
    for (const { parent, size, hasFailure, children } of [...this.branches.values()].reverse()) {
      markFolds(children);
      if (parent) Object.assign(parent, { size: parent.size + size + 1, hasFailure: parent.hasFailure || hasFailure });
    }
    markFolds(this.roots);
    this.strayLines = lines.filter((line) => this.branches.get(line.spanId)?.lines.push(line) === undefined);
  }

  /** Opens what hides a span, and gives the key of its row. The first of a fold is shown by the fold itself. */
  reveal(spanId: string): string {
    const branch = this.branches.get(spanId);
    const standsFor = branch?.fold?.[0] === branch ? branch?.fold : undefined;
    for (let each = standsFor ? branch?.parent : branch; each; each = each.parent)
      if (each.fold) this.toggled.add(foldKey(each.fold));
    return standsFor ? foldKey(standsFor) : spanId;
  }

  /** With `matches`, only those spans and the spans above them, and nothing is folded or collapsed. */
  rows(matches?: ReadonlySet<Branch>): OutlineRow[] {
    const shown = new Set<Branch>();
    for (const match of matches ?? [])
      for (let each: Branch | undefined = match; each && !shown.has(each); each = each.parent) shown.add(each);

    const rowsFor = (siblings: Branch[], lines: NumberedLine[], depth: number): OutlineRow[] => {
      if (matches) return siblings.filter((branch) => shown.has(branch)).map((branch) => ({ branch, depth }));
      const spans = siblings.filter((branch) => (branch.fold?.[0] ?? branch) === branch);
      // A line stands among the children of its span, by its time.
      const timed = [
        ...lines.map((line): [number, OutlineRow] => [line.time, { line, depth }]),
        ...spans.map((branch): [number, OutlineRow] => [
          branch.span.start,
          branch.fold ? { fold: branch.fold, depth } : { branch, depth },
        ]),
      ];
      return timed.sort((a, b) => a[0] - b[0]).map(([, row]) => row);
    };

    // Without recursion, since a trace can be a chain.
    const rows: OutlineRow[] = [];
    const pending = rowsFor(this.roots, [], 0).reverse();
    for (let row = pending.pop(); row; row = pending.pop()) {
      rows.push(row);
      const depth = row.depth + 1;
      let below: OutlineRow[] = [];
      if ('fold' in row && this.toggled.has(foldKey(row.fold))) below = row.fold.map((branch) => ({ branch, depth }));
      if ('branch' in row && (matches || !this.toggled.has(row.branch.span.spanId)))
        below = rowsFor(row.branch.children, row.branch.lines, depth);
      for (const each of below.reverse()) pending.push(each);
    }
    return matches ? rows : [...rows, ...this.strayLines.map((line) => ({ line, depth: 0 }))];
  }
}
