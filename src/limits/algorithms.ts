// The Redis driver has the same arithmetic in Lua, step for step, and a test holds the two together.
import { ExpiringMap } from './expiring-map.js';

export interface RateLimitResult {
  /** This is `true` if the limiter lets the call go ahead. */
  allowed: boolean;
  /** The limiter has this capacity, or this limit for each window. */
  limit: number;
  /** This many whole tokens are left for the key. */
  remaining: number;
  /** A call of the same cost would be allowed after this many milliseconds. It is 0 if this call was allowed. */
  retryAfterMs: number;
  /** The whole limit is available again after this many milliseconds. */
  resetAfterMs: number;
}

/**
 * `limit` tokens every `windowMs`. A bucket holds up to `limit` and refills evenly; a sliding window weighs the last
 * fixed window by how much of it is still in view.
 */
export interface LimitRule {
  readonly algorithm: 'bucket' | 'window';
  readonly limit: number;
  readonly windowMs: number;
}

/** Keeps a rounding error from costing a token or a millisecond. */
export const EPSILON = 1e-9;

const wholeMs = (milliseconds: number): number => Math.max(0, Math.ceil(milliseconds - 1e-6));

/** For a bucket, `used` as of `at`. For a window, `used` since `at`, and `before` in the window before. */
interface State {
  at: number;
  used: number;
  before: number;
}

function bucket(
  { limit, windowMs }: LimitRule,
  state: State,
  cost: number,
  now: number,
  consume: boolean,
): RateLimitResult {
  const msPerToken = windowMs / limit;
  let used = Math.max(0, state.used - Math.max(0, now - state.at) / msPerToken);
  const allowed = used + cost <= limit + EPSILON;
  if (allowed && consume) {
    state.used = used += cost;
    state.at = now;
  }
  return {
    allowed,
    limit,
    remaining: Math.max(0, Math.floor(limit - used + EPSILON)),
    retryAfterMs: allowed ? 0 : Math.max(1, wholeMs((used + cost - limit) * msPerToken)),
    resetAfterMs: wholeMs(used * msPerToken),
  };
}

function window(
  { limit, windowMs }: LimitRule,
  state: State,
  cost: number,
  now: number,
  consume: boolean,
): RateLimitResult {
  let { at, used, before } = state;
  if (now - at >= 2 * windowMs || used + before === 0) [at, used, before] = [now, 0, 0];
  else if (now - at >= windowMs) [at, used, before] = [at + windowMs, 0, used];
  const left = windowMs - Math.max(0, now - at);
  const carried = (before * left) / windowMs;
  const allowed = carried + used + cost <= limit + EPSILON;
  let wait = 0;
  if (allowed && consume) Object.assign(state, { at, used: (used += cost), before });
  else if (!allowed && used + cost <= limit + EPSILON)
    wait = left - (Math.max(0, limit - used - cost) * windowMs) / before;
  else if (!allowed) wait = left + windowMs - ((limit - cost) * windowMs) / used;
  return {
    allowed,
    limit,
    remaining: Math.max(0, Math.floor(limit - carried - used + EPSILON)),
    retryAfterMs: allowed ? 0 : Math.max(1, wholeMs(wait)),
    resetAfterMs: wholeMs(used > 0 ? left + windowMs : before > 0 ? left : 0),
  };
}

/** The state of one rule for each key, in this process. */
export class LocalLimits {
  private readonly rule: LimitRule;
  private readonly decide: typeof bucket;
  private readonly states: ExpiringMap<State>;

  constructor(rule: LimitRule, maxKeys: number) {
    this.rule = rule;
    this.decide = rule.algorithm === 'bucket' ? bucket : window;
    this.states = new ExpiringMap(rule.algorithm === 'bucket' ? rule.windowMs : 2 * rule.windowMs, maxKeys);
  }

  get size(): number {
    return this.states.size;
  }

  take(key: string, cost: number, consume: boolean, now: number): RateLimitResult {
    let state = this.states.get(key, now);
    if (state === undefined) {
      state = { at: now, used: 0, before: 0 };
      if (consume) this.states.set(key, state, now);
    }
    return this.decide(this.rule, state, cost, now, consume);
  }

  reset(key: string): void {
    this.states.delete(key);
  }
}
