import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { openDirectory } from '../../src/sdk/profiling/directory.js';
import { runApp, scratch, startApp } from '../helpers/app.js';
import { eventually } from '../helpers/net.js';

/** Burns CPU time rather than wall time, so that a busy machine takes no samples away. */
const HOT = `function hotFunction() {
  const start = process.cpuUsage();
  let sum = 0;
  while (process.cpuUsage(start).user < 300_000) for (let i = 0; i < 1e6; i++) sum += Math.sqrt(i);
  return sum;
}`;
const FOREVER = 'setInterval(() => {}, 1000);';

const envFor = (directory, more) => ({
  SPANLIGHT_EXPORTER: 'none',
  SPANLIGHT_PROFILING: 'true',
  SPANLIGHT_PROFILE_DIR: directory,
  SPANLIGHT_PROFILE_SAMPLE_INTERVAL: '1ms',
  ...more,
});
const profilesIn = (directory) =>
  readdirSync(directory).map((name) => JSON.parse(readFileSync(join(directory, name), 'utf8')));
const isHot = ({ nodes, samples }) =>
  nodes.some(({ id, callFrame }) => callFrame.functionName === 'hotFunction' && samples.includes(id));
const nameAt = (second) => `spanlight-20200101T0000${second}000Z-shop-1-0-0123abcd.cpuprofile`;

const ENDINGS = {
  'the event loop runs dry': ['', 0, null],
  'process.exit() is called at once': ['process.exit(3);', 3, null],
  'an exception is uncaught': ['throw new Error("boom");', 1, null],
  'the process signals itself': [`${FOREVER} process.kill(process.pid, 'SIGTERM');`, null, 'SIGTERM'],
};
for (const [when, [ending, code, signal]] of Object.entries(ENDINGS)) {
  test(`a hot function is found by name in the last profile when ${when}`, async (t) => {
    const directory = join(scratch(t), 'made/here');
    const run = await runApp(t, `${HOT} hotFunction(); ${ending}`, envFor(directory));
    assert.deepEqual([run.code, run.signal], [code, signal]);
    assert.doesNotMatch(run.stderr, /spanlight:|debugger/i);
    assert.match(readdirSync(directory).join(), /^spanlight-\d{8}T\d{9}Z-sample-app-\d+-0-\w{8}\.cpuprofile$/);
    const [profile] = profilesIn(directory);
    assert.ok(isHot(profile));
    assert.ok(profile.endTime > profile.startTime);
    assert.equal(profile.samples.length, profile.timeDeltas.length);
  });
}

test('shutdown() writes the profile, and start() profiles again', async (t) => {
  const directory = scratch(t);
  const source = `import { readdirSync } from 'node:fs';
    import { start } from 'spanlight/sdk';
    ${HOT}
    const profileDir = ${JSON.stringify(directory)};
    for (let round = 0; round < 2; round++) {
      const telemetry = start({ exporter: 'none', profiling: true, profileDir, shutdownTimeout: '1m' });
      hotFunction();
      await telemetry.shutdown();
      console.log(readdirSync(profileDir).length);
    }`;
  const { stdout, stderr } = await runApp(t, source, {}, { args: [] });
  assert.deepEqual([stdout, stderr], ['1\n2\n', '']);
  assert.deepEqual(profilesIn(directory).map(isHot), [true, true]);
});

test('profiles rotate under one cap for several processes and an earlier run', async (t) => {
  const directory = scratch(t, { [nameAt(10)]: '{}' });
  const env = envFor(directory, { SPANLIGHT_PROFILE_DURATION: '100ms', SPANLIGHT_PROFILE_MAX_FILES: '3' });
  const runs = [startApp(t, FOREVER, env), startApp(t, FOREVER, env)];
  const seen = new Set();
  await eventually(() => {
    for (const name of readdirSync(directory)) if (name.endsWith('.cpuprofile')) seen.add(name);
    return runs.every(({ child }) => [...seen].filter((name) => name.includes(`-${child.pid}-`)).length >= 4);
  });
  for (const run of runs) assert.equal((await run.stop()).signal, 'SIGTERM');
  const kept = readdirSync(directory).filter((name) => name.endsWith('.cpuprofile'));
  assert.equal(kept.length, 3);
  assert.ok(!kept.includes(nameAt(10)));
  for (const name of kept) assert.ok(JSON.parse(readFileSync(join(directory, name), 'utf8')).nodes.length > 0);
});

for (const method of ['save', 'saveNow']) {
  test(`${method} removes the oldest beyond the bytes, and abandoned parts, but nothing foreign`, async (t) => {
    const foreign = [
      'notes.txt',
      'CPU.20200101.000000.1.0.001.cpuprofile',
      'spanlight-a.cpuprofile',
      `${nameAt(10)}.bak`,
    ];
    const [abandoned, beingWritten] = [`${nameAt(11)}.tmp`, `${nameAt(12)}.tmp`];
    const names = [...foreign, abandoned, beingWritten, nameAt(20), nameAt(21)];
    const directory = scratch(t, Object.fromEntries(names.map((name) => [name, 'x'.repeat(100)])));
    utimesSync(join(directory, abandoned), 0, 0);
    mkdirSync(join(directory, nameAt(13)));
    symlinkSync('notes.txt', join(directory, nameAt(14)));
    const store = openDirectory(directory, { profileMaxFiles: 10, profileMaxBytes: 250 });
    await store[method]({ name: nameAt(30), json: 'y'.repeat(100) });
    assert.deepEqual(readdirSync(directory).sort(), [...foreign, beingWritten, ...[13, 14, 21, 30].map(nameAt)].sort());
  });
}

test('a profile larger than the cap is not written, and evicts nothing', async (t) => {
  const directory = scratch(t, { [nameAt(10)]: '{}' });
  const { stderr } = await runApp(t, '', envFor(directory, { SPANLIGHT_PROFILE_MAX_BYTES: '10' }));
  assert.match(stderr, /^spanlight: .*larger than profileMaxBytes.*\n$/);
  assert.deepEqual(readdirSync(directory), [nameAt(10)]);
});

test('a directory that cannot be made is one warning', async (t) => {
  const directory = join(scratch(t, { file: '' }), 'file/profiles');
  const { code, stdout, stderr } = await runApp(t, 'console.log("ran")', envFor(directory));
  assert.deepEqual([code, stdout], [0, 'ran\n']);
  assert.match(stderr, /^spanlight: could not start profiling.*ENOTDIR.*\n$/);
});

test('a directory that breaks later is one warning, and is used again when it is back', async (t) => {
  const directory = join(scratch(t), 'profiles');
  const source = `import { rmSync, writeFileSync } from 'node:fs';
    rmSync(process.env.SPANLIGHT_PROFILE_DIR, { recursive: true });
    writeFileSync(process.env.SPANLIGHT_PROFILE_DIR, '');
    ${FOREVER}`;
  const run = startApp(t, source, envFor(directory, { SPANLIGHT_PROFILE_DURATION: '1s' }));
  await eventually(() => run.stderr);
  rmSync(directory);
  await eventually(() => readdirSync(directory).length > 0);
  assert.match((await run.stop()).stderr, /^spanlight: could not store a CPU profile.*\n$/);
});

test('a Node without the inspector is one warning', async (t) => {
  const directory = join(scratch(t), 'profiles');
  const source = `import { start } from 'spanlight/sdk';
    const { getBuiltinModule } = process;
    process.getBuiltinModule = (name) => {
      if (name === 'node:inspector') throw new Error('Inspector is not available');
      return getBuiltinModule(name);
    };
    start();`;
  const { code, stderr } = await runApp(t, source, envFor(directory), { args: [] });
  assert.equal(code, 0);
  assert.match(stderr, /^spanlight: could not start profiling.*Inspector is not available\n$/);
  assert.ok(!existsSync(directory));
});

test('a worker that starts the SDK has profiles of its own, and can be terminated', async (t) => {
  const directory = scratch(t);
  const source = `import { once } from 'node:events';
    import { Worker } from 'node:worker_threads';
    await once(new Worker('./hot.js'), 'exit');
    const endless = new Worker('./endless.js');
    await once(endless, 'message');
    await endless.terminate();`;
  const files = {
    'hot.js': `import 'spanlight/tracing'; ${HOT} hotFunction();`,
    'endless.js': `import 'spanlight/tracing';
      import { parentPort } from 'node:worker_threads';
      parentPort.postMessage('up'); ${FOREVER}`,
  };
  const { code, stderr } = await runApp(t, source, envFor(directory), { files });
  assert.deepEqual([code, stderr], [0, '']);
  const profiles = profilesIn(directory);
  const threads = readdirSync(directory).map((name, at) => [name.split('-').at(-2) === '0', isHot(profiles[at])]);
  assert.deepEqual(threads, [
    [false, true],
    [true, false],
  ]);
});

test('while it is off, the inspector is not loaded and no directory is made', async (t) => {
  const directory = join(scratch(t), 'profiles');
  const source = `console.log(process.moduleLoadList.includes('NativeModule inspector'))`;
  assert.equal((await runApp(t, source, envFor(directory, { SPANLIGHT_PROFILING: '' }))).stdout, 'false\n');
  assert.ok(!existsSync(directory));
  assert.equal((await runApp(t, source, envFor(directory))).stdout, 'true\n');
});
