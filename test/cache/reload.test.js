import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runApp } from '../helpers/app.js';

const BODY = `
  const getUser = cache(async function loadUser(id) { return id; });
  const task = every('tidy', '1h', () => {});
  new Lock('a'), new Cache('b'), new CircuitBreaker('c'), RateLimiter.gcra('d', { limit: 1, window: '1s' }), counter('e');
  task.stop().then(() => getUser('loaded')).then(console.log);`;
const NAMES = {
  spanlight: 'counter',
  'spanlight/cache': 'cache, Cache',
  'spanlight/sync': 'every, Lock',
  'spanlight/resilience': 'CircuitBreaker, RateLimiter',
};
const header = (line) => Object.entries(NAMES).map(line).join('');
const IMPORTS = header(([from, names]) => `import { ${names} } from '${from}';`);
const files = {
  'users.js': IMPORTS + BODY,
  'users.cjs': header(([from, names]) => `const { ${names} } = require('${from}');`) + BODY,
  'twin.js': IMPORTS + BODY,
};
const run = (t, source) =>
  runApp(
    t,
    `${IMPORTS} import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);\n${source}`,
    {},
    { args: [], files },
  );

const RELOADS = {
  'a module in an AsyncFunction, as Vite runs it': `
    const names = { counter, cache, Cache, every, Lock, CircuitBreaker, RateLimiter };
    const body = ${JSON.stringify(`await null; ${BODY}\n//# sourceURL=/src/users.js`)};
    for (const round of [1, 2]) await new Promise(setImmediate).then(() => new (async () => {}).constructor(...Object.keys(names), body)(...Object.values(names)));`,
  'an ES module with a query': "await import('./users.js'); await import('./users.js?v=2');",
  'a CommonJS module that was taken out of the cache':
    "require('./users.cjs'); delete require.cache[require.resolve('./users.cjs')]; require('./users.cjs');",
  "a module in a bundler's wrapper": `const wrapper = () => {${BODY}}; function __webpack_require__() { wrapper(); } __webpack_require__(); await new Promise(setImmediate); __webpack_require__();`,
};

test('evaluating a module again does not throw', async (t) => {
  for (const [name, source] of Object.entries(RELOADS)) {
    const { stdout, stderr } = await run(t, source);
    assert.deepEqual([stdout, stderr], ['loaded\nloaded\n', ''], name);
  }
});

const FACTORY = 'const make = (table) => cache(async function find(id) { return table + id; });';
const TWINS = {
  'a factory in a loop': `${FACTORY} for (const table of 'ab') { make(table); await null; }`,
  'a factory at run time': `${FACTORY} for (const delay of [1, 20]) setTimeout(() => make(delay), delay);`,
  'two files with the same text': "await import('./users.js'); await import('./twin.js');",
};

test('functions that only look alike are still refused', async (t) => {
  for (const [name, source] of Object.entries(TWINS))
    assert.match((await run(t, source)).stderr, /Two cached functions are called/, name);
});
