import { expect, test, vi } from 'vitest';

test('the SDK exports under fake timers that were there first', async () => {
  vi.useFakeTimers();
  const { telemetry } = await import('spanlight/tracing');
  (await import('spanlight')).span('under vitest', () => {});
  await telemetry.shutdown();
  expect(vi.getTimerCount()).toBe(0);
});
