import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import fs, { chmodSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { file } from 'spanlight/backends';
import { runApp, scratch } from '../helpers/app.js';
import { eventually } from '../helpers/net.js';

const [HOUR, LIMIT] = [3_600_000, 20_000];
const value = Buffer.from('value');
const cacheIn = (dir, options) => file({ dir, timeout: LIMIT, ...options }).cache;
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
const nameOf = (key) => `${sha256(key)}.v1`;
const sizeOf = (dir) => readdirSync(dir).reduce((sum, name) => sum + statSync(join(dir, name)).size, 0);

async function keysOf(cache) {
  const keys = [];
  for await (const batch of cache.scan('', LIMIT)) keys.push(...batch);
  return keys.sort();
}

test('records of format 1 are read, and written with the same bytes', async (t) => {
  const stored = JSON.parse(readFileSync(new URL('../fixtures/file-records-v1.json', import.meta.url)));
  const files = Object.fromEntries(Object.entries(stored).map(([name, hex]) => [name, Buffer.from(hex, 'hex')]));
  const cache = cacheIn(scratch(t, files));
  const ada = Buffer.from('\0\xffAda', 'latin1');
  assert.deepEqual(await Promise.all(['user:é', 'until 2100', 'expired'].map((key) => cache.get(key, LIMIT))), [
    ada,
    Buffer.from('later'),
    undefined,
  ]);
  const dir = scratch(t);
  await cacheIn(dir).set('user:é', ada, Infinity, LIMIT);
  assert.deepEqual(readFileSync(join(dir, nameOf('user:é'))), files[nameOf('user:é')]);
});

test('processes that race to write one key never read a torn value', async (t) => {
  const dir = scratch(t);
  const source = `import { file } from 'spanlight/backends';
    const { cache } = file({ timeout: '20s' });
    const id = Number(process.env.ID);
    let whole = 0;
    for (let round = 0; round < 60; round++) {
      await cache.set('k', Buffer.alloc(id * 300_000, id), 1e6, 2e4);
      const found = await cache.get('k', 2e4);
      if (found.length > 0 && found.equals(Buffer.alloc(found[0] * 300_000, found[0]))) whole++;
    }
    console.log(whole);`;
  const runs = await Promise.all(
    [1, 2, 3].map((ID) => runApp(t, source, { ID, SPANLIGHT_FILE_DIR: dir }, { args: [] })),
  );
  assert.deepEqual(
    runs.map(({ stdout, stderr }) => stdout + stderr),
    ['60\n', '60\n', '60\n'],
  );
  assert.deepEqual(readdirSync(dir), [nameOf('k')]);
});

test('of those who add over an expired file, one wins', async (t) => {
  const dir = scratch(t);
  const cache = cacheIn(dir);
  for (let round = 0; round < 20; round++) {
    await cache.set('k', value, 1, LIMIT);
    await sleep(3);
    const added = await Promise.all(
      Array.from({ length: 20 }, async (_, at) => {
        for (let turn = 0; turn < at; turn++) await new Promise(setImmediate);
        return cache.add('k', Buffer.of(at), HOUR, LIMIT);
      }),
    );
    assert.equal(added.filter(Boolean).length, 1);
    assert.deepEqual(await cache.get('k', LIMIT), Buffer.of(added.indexOf(true)));
  }
  assert.deepEqual(readdirSync(dir), [nameOf('k')]);
});

test('what a dead process left half done is cleared away', async (t) => {
  const claim = `${nameOf('k')}.${sha256('damaged').slice(0, 16)}.tmp`;
  const dir = scratch(t, { [nameOf('k')]: 'damaged', [claim]: '', [`${nameOf('j')}.${'0'.repeat(16)}.tmp`]: '' });
  const cache = cacheIn(dir);
  await cache.set('first sweep', value, Infinity, LIMIT);
  writeFileSync(join(dir, nameOf('k')), 'damaged');
  assert.equal(await cache.add('k', value, HOUR, LIMIT), false);
  t.mock.timers.enable({ apis: ['Date'], now: Date.now() + 2 * HOUR });
  await eventually(() => cache.add('k', value, HOUR, LIMIT));
  await cacheIn(dir).set('k', value, HOUR, LIMIT);
  assert.deepEqual(readdirSync(dir).sort(), [nameOf('k'), nameOf('first sweep')].sort());
});

for (const [method, ttlMs] of [
  ['set', HOUR],
  ['set', Infinity],
  ['add', HOUR],
]) {
  test(`${method} for ${ttlMs} ms stays under the size cap, and the oldest go first`, async (t) => {
    const dir = scratch(t);
    const cache = cacheIn(dir, { maxBytes: 100_000 });
    for (let at = 0; at < 60; at++) {
      await cache[method](`${at}`, Buffer.alloc(5000), ttlMs, LIMIT);
      assert.ok(sizeOf(dir) <= 100_000);
      await sleep(2);
    }
    const kept = (await keysOf(cache)).map(Number);
    assert.ok(kept.length >= 15 && kept.includes(59) && Math.min(...kept) > 30, `${kept}`);
  });
}

test('a value over half the cap is refused, and evicts nothing', async (t) => {
  const cache = cacheIn(scratch(t), { maxBytes: 10_000 });
  await cache.set('a', Buffer.alloc(cache.maxValueBytes), HOUR, LIMIT);
  await assert.rejects(cache.set('b', Buffer.alloc(5001), HOUR, LIMIT), { reason: 'refused', message: /maxBytes/ });
  assert.deepEqual(await keysOf(cache), ['a']);
});

test('any key stays in the directory, in a file that only its owner can read', async (t) => {
  const root = scratch(t);
  const dir = join(root, 'a/cache');
  const keys = ['../x', '../../x', join(root, 'x'), '..', '.', '', 'a/b', '..\\x', 'x\0', 'CON', 'x'.repeat(5000)];
  for (const key of keys) await cacheIn(dir).set(key, value, HOUR, LIMIT);
  assert.deepEqual(
    readdirSync(root, { recursive: true }).sort(),
    ['a', 'a/cache', ...keys.map((key) => `a/cache/${nameOf(key)}`)].sort(),
  );
  assert.deepEqual([statSync(dir).mode & 0o777, statSync(join(dir, nameOf(''))).mode & 0o777], [0o700, 0o600]);
  assert.deepEqual(await keysOf(cacheIn(dir)), keys.sort());
});

test('foreign files are not listed, counted or removed', async (t) => {
  const foreign = ['notes.txt', 'a.v1', 'a.tmp', `${sha256('a')}.v2`, `sub/${nameOf('a')}`, `${nameOf('b')}/inside`];
  const dir = scratch(t, Object.fromEntries(foreign.map((name) => [name, 'x'.repeat(20_000)])));
  const cache = cacheIn(dir, { maxBytes: 10_000 });
  for (let at = 0; at < 10; at++) await cache.set(`${at}`, Buffer.alloc(2000), HOUR, LIMIT);
  assert.equal((await keysOf(cache)).length, 4);
  for (const name of foreign) assert.equal(statSync(join(dir, name)).size, 20_000);
});

test('a file that is cut short, changed or misplaced reads as an empty value, and can be replaced', async (t) => {
  const dir = scratch(t);
  const cache = cacheIn(dir);
  for (const key of 'kj') await cache.set(key, value, HOUR, LIMIT);
  const path = join(dir, nameOf('k'));
  const good = readFileSync(path);
  for (const bytes of [
    ...Array.from(good, (_, at) => good.subarray(0, at)),
    ...Array.from(good, (_, at) => good.map((byte, each) => (each === at ? byte ^ 0x80 : byte))),
    Buffer.concat([good, Buffer.from('\n')]),
    readFileSync(join(dir, nameOf('j'))),
  ]) {
    writeFileSync(path, bytes);
    assert.deepEqual(await cache.get('k', LIMIT), Buffer.alloc(0));
    assert.ok((await keysOf(cache)).includes('j'));
  }
  await cache.set('k', value, HOUR, LIMIT);
  assert.deepEqual(await cache.get('k', LIMIT), value);
});

test('a directory that is removed is made again', async (t) => {
  const dir = scratch(t);
  const cache = cacheIn(dir);
  await cache.set('k', value, HOUR, LIMIT);
  rmSync(dir, { recursive: true });
  assert.deepEqual([await cache.get('k', LIMIT), await keysOf(cache)], [undefined, []]);
  assert.equal(await cache.add('k', value, HOUR, LIMIT), true);
});

test('a directory that cannot be written fails writes and health, and not the process', async (t) => {
  const root = scratch(t);
  chmodSync(root, 0o755);
  mkdirSync(join(root, 'cache'), { mode: 0o555 });
  const source = `import { file } from 'spanlight/backends';
    if (process.getuid() === 0) process.setuid('nobody'); // root may write anywhere
    const backend = file({ timeout: '20s' });
    const { code, message } = await backend.cache.set('k', Buffer.of(1), 1000, 2e4).catch((error) => error);
    console.log(code, /EACCES/.test(message), (await backend.health()).ok, await backend.cache.get('k', 2e4));`;
  const { code, stdout, stderr } = await runApp(t, source, { SPANLIGHT_FILE_DIR: join(root, 'cache') }, { args: [] });
  assert.deepEqual([code, stdout, stderr], [0, 'SPANLIGHT_BACKEND_FAILED true false undefined\n', '']);
});

test('a scan of something that is no directory fails as a BackendError', async (t) => {
  const cache = cacheIn(join(scratch(t, { plain: '' }), 'plain'));
  await assert.rejects(keysOf(cache), { code: 'SPANLIGHT_BACKEND_FAILED', message: /ENOTDIR/ });
});

test('on a disk that hangs, operations end at the deadline, and a late write is dropped', async (t) => {
  const dir = scratch(t);
  let wake;
  const hang = new Promise((resolve) => (wake = resolve));
  const utimes = t.mock.method(fs.promises, 'utimes', () => hang);
  t.mock.method(fs.promises, 'opendir', () => new Promise(() => {}));
  const cache = cacheIn(dir, { timeout: 30 });
  await assert.rejects(cache.set('k', value, HOUR, LIMIT), { reason: 'timeout' });
  await assert.rejects(keysOf(cache), { reason: 'timeout' });
  await eventually(() => utimes.mock.callCount() === 1);
  wake();
  await eventually(() => readdirSync(dir).length === 0);
});
