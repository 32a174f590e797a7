import { eventually } from './net.js';

/** A loader that counts its calls, and can be held up after it has read its source. */
export function source(initial = 'old') {
  const state = { value: initial, calls: 0, gate: undefined };
  state.load = async () => {
    const { value, gate } = state;
    state.calls++;
    await gate;
    if (value instanceof Error) throw value;
    return value;
  };
  /** Starts a call whose load waits. Gives the function that lets it go on, and gives its result. */
  state.during = async (call) => {
    const { calls } = state;
    let open;
    state.gate = new Promise((resolve) => (open = resolve));
    const result = call();
    await eventually(() => state.calls > calls);
    state.gate = undefined;
    return () => (open(), result);
  };
  return state;
}

export const errors = (telemetry, name, reason) =>
  telemetry.metric('spanlight.cache.errors', { 'cache.name': name, reason }).value;

export const results = (telemetry, name) =>
  Object.fromEntries(
    telemetry
      .metrics()
      .filter((each) => each.name === 'spanlight.cache.requests' && each.attributes['cache.name'] === name)
      .map(({ attributes, value }) => [attributes['cache.result'], value]),
  );

export const KEY = 'a1'.repeat(32);
export const OTHER_KEY = 'b2'.repeat(32);
