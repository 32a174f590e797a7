import { captureTelemetry } from 'spanlight/testing';

/** Captures telemetry, and spanlight's warnings, until the test ends. */
export function capture(t) {
  const telemetry = captureTelemetry();
  t.after(() => telemetry.stop());
  return Object.assign(telemetry, {
    warnings: captureWarnings(t),
    span: (name) => telemetry.spans.find((span) => span.name === name),
  });
}

export function captureWarnings(t) {
  const warnings = [];
  t.mock.method(console, 'warn', (message) => warnings.push(message));
  return warnings;
}

export function setEnv(t, variables) {
  Object.assign(process.env, variables);
  t.after(() => Object.keys(variables).forEach((name) => delete process.env[name]));
}

/** Replaces the monotonic clock. Returns a function that moves it on. */
export function fakeMonotonicClock(t) {
  let now = 1000;
  t.mock.method(performance, 'now', () => now);
  return (milliseconds) => (now += milliseconds);
}

/**
 * Replaces timers and both clocks. `pass` lets time go by in steps, with promises settling in between.
 * `jump` moves the monotonic clock alone, as a blocked event loop sees it.
 */
export function fakeTime(t, date = 0) {
  const jump = fakeMonotonicClock(t);
  t.mock.timers.enable({ apis: ['setTimeout', 'Date'], now: new Date(date) });
  async function pass(milliseconds, step = milliseconds) {
    await new Promise(setImmediate);
    for (let passed = 0; passed < milliseconds; passed += step) {
      jump(step);
      t.mock.timers.tick(step);
      await new Promise(setImmediate);
    }
  }
  return { jump, pass };
}
