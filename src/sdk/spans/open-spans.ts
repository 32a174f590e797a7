// The spans that have started and not ended, so that they can be sent if the process ends first. This is a linked list,
// because a Set would cost each span a hash.
import type { Span } from '@opentelemetry/api';

/** Past this many, the oldest is forgotten. It is most likely one that nobody will ever end. */
const MAX_OPEN = 10_000;

export interface OpenSpan {
  readonly span: Span | undefined;
  older: OpenSpan;
  newer: OpenSpan;
}

export class OpenSpans {
  /** Stands between the newest span and the oldest. */
  private readonly ends = { span: undefined } as OpenSpan;
  private size = 0;

  constructor() {
    this.ends.older = this.ends.newer = this.ends;
  }

  add(span: Span): OpenSpan {
    const { ends } = this;
    if (this.size === MAX_OPEN) this.remove(ends.newer);
    const open = { span, older: ends.older, newer: ends };
    ends.older.newer = open;
    ends.older = open;
    this.size++;
    return open;
  }

  remove(open: OpenSpan): void {
    if (open.older === open) return;
    open.older.newer = open.newer;
    open.newer.older = open.older;
    open.older = open.newer = open;
    this.size--;
  }

  newestFirst(): Span[] {
    const spans: Span[] = [];
    for (let open = this.ends.older; open.span !== undefined; open = open.older) spans.push(open.span);
    return spans;
  }
}
