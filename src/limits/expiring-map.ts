/**
 * Forgets keys that have been idle for a while, and holds at most `maxKeys`. It keeps two generations and drops the
 * older one whole, so a hit costs one lookup and nothing is ever scanned. A key lasts at least `idleMs`, unless
 * half of `maxKeys` other keys are used after it.
 */
export class ExpiringMap<Value> {
  private current = new Map<string, Value>();
  private previous = new Map<string, Value>();
  private turnAt = 0;
  private readonly idleMs: number;
  private readonly generationSize: number;

  constructor(idleMs: number, maxKeys: number) {
    this.idleMs = idleMs;
    this.generationSize = Math.max(1, Math.floor(maxKeys / 2));
  }

  get size(): number {
    return this.current.size + this.previous.size;
  }

  get(key: string, now: number): Value | undefined {
    if (now >= this.turnAt) this.turn(now);
    let value = this.current.get(key);
    if (value === undefined && (value = this.previous.get(key)) !== undefined) {
      this.previous.delete(key);
      this.set(key, value, now);
    }
    return value;
  }

  /** For a key that `get` has just missed. */
  set(key: string, value: Value, now: number): void {
    if (this.current.size >= this.generationSize) this.turn(now);
    this.current.set(key, value);
  }

  delete(key: string): void {
    this.current.delete(key);
    this.previous.delete(key);
  }

  private turn(now: number): void {
    this.previous = now >= this.turnAt + this.idleMs ? new Map<string, Value>() : this.current;
    this.current = new Map();
    this.turnAt = now + this.idleMs;
  }
}
