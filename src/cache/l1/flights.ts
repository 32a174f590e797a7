import { createContextKey } from '@opentelemetry/api';
import { activeContext, applyIn } from '../../context/active.js';
import { performance } from '../../shared/runtime/builtins.js';
import { startTimer } from '../../shared/async/timers.js';
import { selects, type Selectable, type Selector } from '../selector.js';

type Purpose = 'lookup' | 'load' | 'write';

/** Loads that hang are not joined for ever, so one key can have several. Past this many, the oldest is given up. */
const MAX_PER_KEY = 16;
const LOADS_KEY = createContextKey('spanlight.v1.cache-loads');

const enclosingLoads = (): Flight[] => (activeContext().getValue(LOADS_KEY) as Flight[] | undefined) ?? [];

/** Work on one key that is under way, and whose result an invalidation can make out of date. */
export class Flight<Result = unknown> {
  readonly subject: Selectable;
  readonly purpose: Purpose;
  readonly startedAt = performance.now();
  result!: Promise<Result>;
  /** That of the caller who started it. */
  signal: AbortSignal | undefined;
  isOver = false;
  isCancelled = false;
  /** Cancelled by a later call in this process. */
  isSuperseded = false;
  /** A message about it may have been missed. */
  isInDoubt = false;
  onCancel: (() => void) | undefined;
  isOverdue = false;
  private inTime: Promise<boolean> | undefined;

  constructor(subject: Selectable, purpose: Purpose) {
    this.subject = subject;
    this.purpose = purpose;
  }

  /** Counted from its start, with one timer for all who ask. */
  endsWithin(patience: number): Promise<boolean> {
    return (this.inTime ??= new Promise((resolve) => {
      const cancel = startTimer(this.startedAt + patience - performance.now(), () => {
        this.isOverdue = true;
        resolve(false);
      });
      const end = (): void => (cancel(), resolve(true));
      this.result.then(end, end);
    }));
  }

  /** Calls a loader so that it can be told from other callers. */
  enclose<T>(load: () => T): T {
    const loads = [...enclosingLoads().filter((each) => !each.isOver), this];
    return applyIn(activeContext().setValue(LOADS_KEY, loads), load, undefined, []);
  }

  /** A loader that asks for its own key would wait for itself. */
  enclosesCaller(): boolean {
    return enclosingLoads().includes(this);
  }
}

/** The flights of one cache. There is at most one for each call that has not returned, and each refresh. */
export class Flights {
  private readonly byId = new Map<string, Flight[]>();

  /** The latest one, unless it has been under way for longer than `patience`. */
  find<Result>(id: string, purpose: Purpose, patience = Infinity): Flight<Result> | undefined {
    const flight = this.byId.get(id)?.findLast((each) => each.purpose === purpose);
    return flight?.isOverdue === false && performance.now() - flight.startedAt < patience
      ? (flight as Flight<Result>)
      : undefined;
  }

  start<Result>(subject: Selectable, purpose: Purpose): Flight<Result> {
    const flight = new Flight<Result>(subject, purpose);
    const others = this.byId.get(subject.id);
    if (others === undefined) this.byId.set(subject.id, [flight]);
    else if (others.push(flight) > MAX_PER_KEY) this.cancelOne(others[0] as Flight, false);
    return flight;
  }

  end(flight: Flight): void {
    flight.isOver = true;
    this.forget(flight);
  }

  cancel(selector: Selector, supersedes: boolean): void {
    const flights = selector.kind === 'key' ? [...(this.byId.get(selector.id) ?? [])] : this.all();
    const isSelected = selects(selector);
    for (const flight of flights) if (isSelected(flight.subject)) this.cancelOne(flight, supersedes);
  }

  all(): Flight[] {
    return [...this.byId.values()].flat();
  }

  private cancelOne(flight: Flight, supersedes: boolean): void {
    flight.isCancelled = true;
    flight.isSuperseded ||= supersedes;
    // A write goes ahead until it is superseded, so it has to stay where a later call finds it.
    if (supersedes || flight.purpose !== 'write') this.forget(flight);
    flight.onCancel?.();
  }

  private forget(flight: Flight): void {
    const { id } = flight.subject;
    const others = this.byId.get(id) ?? [];
    const at = others.indexOf(flight);
    if (at < 0) return;
    if (others.length === 1) this.byId.delete(id);
    else others.splice(at, 1);
  }
}
