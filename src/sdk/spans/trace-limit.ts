// Limits traces a second. Past the limit it chooses by trace id, so that processes under a like load choose the same traces.
import { performance } from '../../shared/runtime/builtins.js';

const MAX_CAUSES = 256;
/** A cause that has not come up for this many seconds counts as new. */
const MEMORY_SECONDS = 60;
/** The choice aims below the limit, so that chance seldom takes it to the point where it must refuse every id. */
const AIM = 0.8;

interface Demand {
  thisSecond: number;
  lastSecond: number;
  seenAt: number;
}

/** A number from 0 to 1, from the part of a trace id that is random. */
export const positionOf = (traceId: string): number => parseInt(traceId.slice(-8), 16) / 2 ** 32;

export const currentSecond = (): number => Math.floor(performance.now() / 1000);

export class TraceLimit {
  private readonly limit: number;
  private readonly now: () => number;
  private readonly causes = new Map<string, Demand>();
  private readonly all = { thisSecond: 0, lastSecond: 0 };
  private busyCauses = 0;
  private admitted = 0;
  private second: number;

  constructor(limit: number, now: () => number = currentSecond) {
    this.limit = limit;
    this.now = now;
    this.second = now();
  }

  /** Whether this cause is unheard of. */
  isNew(cause: string): boolean {
    this.roll();
    return !this.causes.has(cause) && this.causes.size < MAX_CAUSES;
  }

  /** Each cause has an equal share. One that stays within its share is admitted even past the limit, up to twice that. */
  admits(traceId: string, cause = ''): boolean {
    const demand = this.demandOf(cause);
    if (demand.thisSecond++ + demand.lastSecond === 0) this.busyCauses++;
    this.all.thisSecond++;
    const expected = Math.max(demand.thisSecond, demand.lastSecond);
    const share = Math.max(1, this.limit / this.busyCauses);
    const isCalm = Math.max(this.all.thisSecond, this.all.lastSecond) <= this.limit;
    if (isCalm || expected <= share) return this.take(2 * this.limit);
    return positionOf(traceId) < (AIM * share) / expected && this.take(this.limit);
  }

  /** For a trace that has been refused, and has another cause now. One error often fails many spans, so only news counts. */
  admitsAgain(cause: string): boolean {
    const isNew = this.isNew(cause);
    this.demandOf(cause);
    return isNew && this.take(2 * this.limit);
  }

  private take(ceiling: number): boolean {
    return this.admitted < ceiling && ++this.admitted > 0;
  }

  private demandOf(given: string): Demand {
    const cause = this.isNew(given) || this.causes.has(given) ? given : '';
    let demand = this.causes.get(cause);
    if (demand === undefined) this.causes.set(cause, (demand = { thisSecond: 0, lastSecond: 0, seenAt: 0 }));
    demand.seenAt = this.second;
    return demand;
  }

  private roll(): void {
    const second = this.now();
    if (second === this.second) return;
    for (const demand of [this.all, ...this.causes.values()]) {
      demand.lastSecond = second === this.second + 1 ? demand.thisSecond : 0;
      demand.thisSecond = 0;
    }
    for (const [cause, { seenAt }] of this.causes) if (second - seenAt > MEMORY_SECONDS) this.causes.delete(cause);
    this.busyCauses = [...this.causes.values()].filter(({ lastSecond }) => lastSecond > 0).length;
    this.admitted = 0;
    this.second = second;
  }
}
