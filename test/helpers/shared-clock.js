import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from './app.js';

const AGE_KEYS = `
  for _, key in ipairs(redis.call('keys', '*')) do
    local left = redis.call('pttl', key)
    if left >= 0 then redis.call('pexpire', key, left - ARGV[1]) end
  end`;

/**
 * A clock for other processes and their Redis, so that a test can use leases that no slow machine outlasts.
 * In a process that begins with `source`, `Date.now()` stands at `startAt`. `pass` moves it and `performance.now()` on,
 * and takes as much off the life of every key in Redis. Timers are left alone.
 */
export function sharedClock(t, server, startAt = 0) {
  const file = join(scratch(t, { passed: '0' }), 'passed');
  let passed = 0;
  return {
    source: `
      import { readFileSync } from 'node:fs';
      const passed = () => Number(readFileSync(${JSON.stringify(file)}, 'utf8'));
      const monotonic = performance.now.bind(performance);
      performance.now = () => monotonic() + passed();
      Date.now = () => ${startAt} + passed();`,
    async pass(milliseconds) {
      await server.call('eval', AGE_KEYS, 0, milliseconds);
      // A rename never shows a reader half a file.
      writeFileSync(`${file}.next`, String((passed += milliseconds)));
      renameSync(`${file}.next`, file);
    },
  };
}
