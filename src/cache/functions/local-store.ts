import { backgroundContext } from '../../backends/choice.js';
import { applyIn } from '../../context/active.js';
import { currentSignal, withoutSignal } from '../../context/signal.js';
import { performance } from '../../shared/runtime/builtins.js';
import { startTimer } from '../../shared/async/timers.js';
import { Flights, type Flight } from '../l1/flights.js';
import { Table, type RemovalReason, type Row } from '../l1/table.js';
import type { Selectable, Selector } from '../selector.js';
import { graceOf, type CommonConfig } from '../settings.js';
import { isTooSlow, mayStandIn } from '../soft-timeout.js';
import type { CacheTelemetry } from '../telemetry.js';
import { isSkipped, type CallConfig } from './options.js';
import { isThenable } from '../../shared/async/thenable.js';

export interface LocalConfig extends CommonConfig, CallConfig {
  onEvict: ((value: unknown, reason: RemovalReason) => unknown) | undefined;
}

interface LocalEntry extends Row {
  readonly value: unknown;
  /** What a call returns: the value, or a promise of it that has settled. */
  readonly result: unknown;
  readonly freshUntil: number;
  cancelExpiry?: () => void;
}

/** A load that has taken this long may be hanging, so a new caller starts its own. */
const PATIENCE_MS = 30_000;

/** The values of one function or instance, by reference. */
export class LocalStore {
  readonly table: Table<LocalEntry>;
  private readonly flights = new Flights();
  private readonly config: LocalConfig;
  private readonly telemetry: CacheTelemetry;

  constructor(config: LocalConfig, telemetry: CacheTelemetry) {
    this.config = config;
    this.telemetry = telemetry;
    this.table = new Table(config, telemetry, config.onEvict && ((row, reason) => void this.removed(row, reason)));
  }

  /** After the table has been found to hold no fresh value. */
  fetch(subject: Selectable, load: () => unknown): unknown {
    const { id } = subject;
    const { config, telemetry } = this;
    const old = this.table.peek(id);
    const running = this.flights.find(id, 'load', PATIENCE_MS);
    if (old && old.result !== old.value && Date.now() < old.freshUntil + config.staleWhileRevalidate) {
      telemetry.count('stale', id);
      const refresh = async (): Promise<unknown> => await this.load(subject, load);
      if (!running)
        applyIn(backgroundContext(), refresh, undefined, []).catch((error: unknown) =>
          telemetry.failed('refresh', error),
        );
      return old.result;
    }
    const recover = (error: unknown): unknown => {
      if (running?.signal?.aborted && !currentSignal()?.aborted) return this.fetch(subject, load);
      const kept = this.table.peek(id);
      const isUsable = kept && config.staleIfError > 0 && Date.now() < kept.freshUntil + config.staleIfError;
      telemetry.count(isUsable ? 'stale' : 'miss', id);
      if (!isUsable) throw error;
      telemetry.failed('refresh', error);
      return kept.result;
    };
    const counted = (value: unknown): unknown => (telemetry.count('miss', id), value);
    if (running?.enclosesCaller()) return counted(load());
    const standIn = old && old.result !== old.value && mayStandIn(config, old.freshUntil) ? old : undefined;
    let result: unknown;
    try {
      // A load that may outlast its caller does not get the caller's signal.
      result = running?.result ?? (standIn ? withoutSignal(() => this.load(subject, load)) : this.load(subject, load));
    } catch (error) {
      return recover(error);
    }
    if (!(result instanceof Promise)) return counted(result);
    const flight = standIn && this.flights.find(id, 'load');
    if (!flight) return result.then(counted, recover);
    return isTooSlow(flight, config).then((isSlow) => {
      if (!isSlow || this.table.peek(id) !== standIn) return result.then(counted, recover);
      result.catch((error: unknown) => telemetry.failed('refresh', error));
      telemetry.count('stale', id);
      return standIn.result;
    });
  }

  drop(selector: Selector): void {
    this.flights.cancel(selector, true);
    this.table.delete(selector);
  }

  private load(subject: Selectable, load: () => unknown): unknown {
    const flight = this.flights.start(subject, 'load');
    const startedAt = performance.now();
    const end = (outcome: 'success' | 'error'): void => {
      this.flights.end(flight);
      this.telemetry.loaded(outcome, startedAt);
    };
    const succeed = (value: unknown, result: unknown): unknown => {
      end('success');
      this.keep(flight, value, result);
      return value;
    };
    const fail = (error: unknown): never => {
      end('error');
      throw error;
    };
    let result: unknown;
    try {
      flight.signal = currentSignal();
      result = flight.enclose(load);
    } catch (error) {
      fail(error);
    }
    if (!isThenable(result)) return succeed(result, result);
    return (flight.result = Promise.resolve(result).then((value) => succeed(value, Promise.resolve(value)), fail));
  }

  private keep({ subject, isCancelled }: Flight, value: unknown, result: unknown): void {
    const { config, table } = this;
    if (isCancelled || isSkipped(config, value, this.telemetry)) return;
    const [freshUntil, grace] = [Date.now() + config.ttl, graceOf(config)];
    const { id, key, tags } = subject;
    const row: LocalEntry = {
      id,
      key,
      tags,
      value,
      result,
      freshUntil,
      staleUntil: freshUntil + grace,
      bytes: 0,
      uses: 0,
    };
    // Without `onEvict` nobody can tell when a value goes, so it may as well wait until it is found or needs to make room.
    if (table.set(row) && config.onEvict) {
      const arm = (): (() => void) => startTimer(config.ttl + grace, () => table.remove(row, 'expired'), false);
      row.cancelExpiry = applyIn(backgroundContext(), arm, undefined, []);
    }
  }

  private async removed(row: LocalEntry, reason: RemovalReason): Promise<void> {
    row.cancelExpiry?.();
    try {
      await this.config.onEvict?.(row.value, reason);
    } catch (error) {
      this.telemetry.failed('callback', error);
    }
  }
}
