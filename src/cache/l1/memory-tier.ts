import { ownCopy } from '../../shared/data/bytes.js';
import type { StoredValue } from '../request.js';
import { ALL, type Selector } from '../selector.js';
import type { TierConfig } from '../settings.js';
import type { CacheTelemetry } from '../telemetry.js';
import type { Codec } from '../values/serializers.js';
import { Flights, type Flight } from './flights.js';
import { Table, type Row } from './table.js';

export interface MemoryEntry extends Row {
  readonly payload: Buffer;
  readonly freshUntil: number;
  /** After this, L2 has to be asked whether it still stands. */
  trustedUntil: number;
  /** Set by the first hit. */
  copy: (() => unknown) | undefined;
}

const TRUST_LISTENING_MS = 60_000;
const TRUST_DEAF_MS = 5000;
/** About what a row costs beside its text and payload. */
const OVERHEAD_BYTES = 400;
/** A payload of up to this size is also kept parsed, which takes about four times its bytes. */
const PARSED_BYTES = 1024;

/** A copy of the value. Throws if it cannot be read. */
export function valueOf(inMemory: MemoryEntry, codec: Codec): unknown {
  if (inMemory.payload.length > PARSED_BYTES || codec.copier === undefined) return codec.deserialize(inMemory.payload);
  return (inMemory.copy ??= codec.copier(inMemory.payload))();
}

/** What this process holds of a cache: serialized values, how far to trust them, and the work under way. */
export class MemoryTier {
  readonly table: Table<MemoryEntry>;
  readonly flights = new Flights();
  private readonly config: TierConfig;
  private readonly hasL2: boolean;
  private isListening = false;

  constructor(config: TierConfig, telemetry: CacheTelemetry, hasL2: boolean) {
    this.table = new Table(config, telemetry);
    this.config = config;
    this.hasL2 = hasL2;
  }

  /** How long what L2 has said may be relied on. */
  trust(): number {
    if (!this.hasL2) return Infinity;
    return this.config.l1Ttl ?? (this.isListening ? TRUST_LISTENING_MS : TRUST_DEAF_MS);
  }

  keep(flight: Flight, { payload, tags, freshUntil, staleUntil, keepForMs = Infinity }: StoredValue): void {
    if (flight.isCancelled || flight.isInDoubt || this.config.maxEntries === 0) return;
    const { id, key } = flight.subject;
    const valueBytes = payload.length * (payload.length > PARSED_BYTES ? 1 : 5);
    this.table.set({
      id,
      key,
      tags,
      payload: payload.length === payload.buffer.byteLength ? payload : ownCopy(payload),
      freshUntil,
      staleUntil,
      trustedUntil: Date.now() + Math.min(keepForMs, this.trust()),
      copy: undefined,
      bytes: valueBytes + 2 * (id.length + (key?.length ?? 0)) + 64 * tags.length + OVERHEAD_BYTES,
      uses: 0,
    });
  }

  /** `supersedes` is for a call in this process, which comes after every write that is under way here. */
  drop(selector: Selector, supersedes: boolean): void {
    this.flights.cancel(selector, supersedes);
    this.table.delete(selector);
  }

  listening(isListening: boolean): void {
    this.isListening = isListening;
    if (isListening) {
      this.table.delete(ALL);
      for (const flight of this.flights.all()) flight.isInDoubt = true;
      return;
    }
    const limit = Date.now() + this.trust();
    for (const row of this.table.all()) row.trustedUntil = Math.min(row.trustedUntil, limit);
  }
}
