import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { isDeepStrictEqual } from 'node:util';
import ts from 'typescript';
import { COMPONENTS } from '../../src/cli/doctor/known-variables.js';
import { parseDuration } from '../../src/config/duration.js';
import { project, ROOT } from '../helpers/app.js';
import { COMPILER_OPTIONS, publicOptions } from '../helpers/public-options.js';

const options = publicOptions();
const labels = (some) => [...new Set(some.map(({ owner, name }) => `${owner}.${name}`))];

/** The types that users write for each component, in the order of its schemas. */
const OPTION_TYPES = {
  '': ['TelemetryOptions'],
  LOG: ['LogOptions'],
  DUPLICATE_FILTER: ['DuplicateFilterOptions'],
  RATE_LIMIT_FILTER: ['RateLimitFilterOptions'],
  REDIS: ['RedisOptions'],
  MEMORY: ['MemoryOptions'],
  FILE: ['FileOptions'],
  MEMCACHED: ['MemcachedOptions'],
  CACHEKIT_IO: ['CachekitIoOptions'],
  HEALTH_CHECKS: ['HealthOptions'],
  'CIRCUIT_BREAKER_<NAME>': ['CircuitBreakerOptions'],
  'RETRY_<NAME>': ['RetryOptions'],
  'TIMEOUT_<NAME>': ['TimeoutOptions'],
  'BULKHEAD_<NAME>': ['BulkheadOptions'],
  'RATE_LIMITER_<NAME>': ['TokenBucketLimiterOptions', 'WindowLimiterOptions'],
  'LOCK_<NAME>': ['LockOptions'],
  'TASK_LOCK_<NAME>': ['TaskLockOptions'],
  'LEADER_ELECTION_<NAME>': ['LeaderElectionOptions'],
  'TASK_<NAME>': ['TaskOptions'],
  'CACHE_<NAME>': ['CacheOptions', 'CachedOptions', 'LocalOptions'],
};
/** These defaults come from the machine or the application, so their tags describe them in words. */
const DERIVED = ['serviceName', 'serviceVersion', 'environment', 'worker', 'apiKey'];

/** Every option of a component that reads variables, with its entry in the schema. */
const withSchemas = Object.entries(OPTION_TYPES).flatMap(([prefix, owners]) => {
  const [, ...schemas] = COMPONENTS.find(([each]) => each === prefix);
  return schemas.flatMap((schema, at) =>
    Object.entries(schema).flatMap(([name, entry]) => {
      const option = options.find((each) => each.owner === owners[at] && each.name === name);
      // The schedule is an argument of every(), and not one of its options.
      assert.ok(option || name === 'schedule', `${owners[at]} has no option ${name}`);
      return option ? [{ ...option, entry }] : [];
    }),
  );
});

/** Whether a tag such as `'1s', or '5s' under io` spells the value, as a literal or as a duration. */
function spells(tag, value) {
  const literals = tag?.match(/\[.*?\]|\{\}|\B'[^']*'|\b(?:true|false|\d+(?:\.\d+)?)\b/g) ?? [];
  return literals
    .map((literal) => JSON.parse(literal.replaceAll("'", '"')))
    .some((each) => isDeepStrictEqual(each, value) || (typeof each === 'string' && parseDuration(each) === value));
}

/** Each `name: option(kind, fallback)` in the source. Schemas that are only used in code are not exported. */
function defaultsInSource() {
  const found = [];
  for (const path of readdirSync(join(ROOT, 'src'), { recursive: true }).filter((each) => each.endsWith('.ts'))) {
    const text = readFileSync(join(ROOT, 'src', path), 'utf8');
    if (!/: option[(<]/.test(text)) continue;
    const file = join(ROOT, 'dist/types', path.replace(/\.ts$/, '.d.ts'));
    const visit = (node) => {
      const call = ts.isPropertyAssignment(node) && ts.isCallExpression(node.initializer) && node.initializer;
      if (call && call.expression.getText() === 'option')
        found.push({ file, name: node.name.getText(), fallback: call.arguments[1].getText() });
      ts.forEachChild(node, visit);
    };
    visit(ts.createSourceFile(path, text, ts.ScriptTarget.Latest, true));
  }
  return found;
}

test('options are found in mapped, nested and inline types, and for every component', () => {
  const expected = [
    'TelemetryOptions.requestId',
    'CircuitBreakerOptions.minimumCalls',
    'SloDefinition.latency.threshold',
    'ViewLike.instrumentName',
    'customBackend().kind',
    'every.stop().timeout',
    'WrapOptions.key',
    'WarmingStrategy.batchSize',
  ];
  assert.deepEqual(
    expected.filter((label) => !labels(options).includes(label)),
    [],
  );
  assert.deepEqual(new Set(Object.keys(OPTION_TYPES)), new Set(COMPONENTS.map(([prefix]) => prefix)));
});

test('the hover text of every option begins with a sentence, and leaves the default to its tag', () => {
  const isSentence = ({ text }) => /^[A-Z`].*\.$/.test(text) && text.split('. ')[0].split(' ').length >= 5;
  assert.deepEqual(labels(options.filter((option) => !isSentence(option))), []);
  assert.deepEqual(labels(options.filter(({ text }) => /\bDefaults?\b/.test(text))), []);
});

test('the hover text of a time or a size gives its unit', () => {
  const times = [
    ...options.filter(({ declaredType }) => /^Duration\b/.test(declaredType)),
    ...withSchemas.filter(({ entry }) => entry.kind.expected.startsWith('a duration')),
  ];
  assert.deepEqual(labels(times.filter(({ text }) => !text.includes('milliseconds'))), []);
  assert.deepEqual(labels(options.filter(({ name, text }) => name.endsWith('Bytes') && !text.includes('bytes'))), []);
});

test('the @default of an option that has a variable is the default of its schema', () => {
  const wrong = withSchemas.filter(({ name, entry, defaultTag }) => {
    if (entry.required) return defaultTag !== undefined;
    if (DERIVED.includes(name)) return !defaultTag;
    const value = entry.fallback({}, {}, new Set());
    return value !== undefined && !spells(defaultTag, value);
  });
  assert.deepEqual(labels(wrong), []);
});

test('an option that is only set in code has a @default too, if its schema has one', () => {
  const wrong = defaultsInSource().flatMap(({ file, name, fallback }) => {
    const nearby = options.filter((each) => each.name === name && dirname(each.file) === dirname(file));
    const inFile = nearby.filter((each) => each.file === file);
    const isLiteral = /^(?:true|false|\[\]|'.*'|[\d_.]+)$/.test(fallback);
    const value = isLiteral ? JSON.parse(fallback.replaceAll("'", '"').replace(/(?<=\d)_/g, '')) : undefined;
    // One file may declare two options of the same name, and the value need only be that of one of them.
    const namesakes = inFile.length > 0 ? inFile : nearby;
    if (isLiteral && !namesakes.some(({ defaultTag }) => spells(defaultTag, value))) return namesakes;
    return namesakes.filter(({ defaultTag }) => !defaultTag);
  });
  assert.deepEqual(labels(wrong), []);
});

test('an editor shows the text and the default on options of mapped types', (t) => {
  const source = `
    import { configureLogging, RateLimitFilter } from 'spanlight/log';
    import { CircuitBreaker } from 'spanlight/resilience';
    import { start } from 'spanlight/sdk';
    start({ batchDelay: '2s', accessLog: true });
    configureLogging({ caller: true });
    new RateLimitFilter({ refillRate: 2 });
    new CircuitBreaker('a', { minimumCalls: 2, resetTimeout: '1s' });`;
  const directory = project(t, { 'app.ts': source });
  const file = join(directory, 'app.ts');
  const editor = ts.createLanguageService({
    ...ts.sys,
    useCaseSensitiveFileNames: () => ts.sys.useCaseSensitiveFileNames,
    getCompilationSettings: () => COMPILER_OPTIONS,
    getDefaultLibFileName: ts.getDefaultLibFilePath,
    getScriptFileNames: () => [file],
    getScriptVersion: () => '1',
    getScriptSnapshot: (name) => ts.ScriptSnapshot.fromString(readFileSync(name, 'utf8')),
  });
  for (const { 1: name, index } of source.matchAll(/(\w+): /g)) {
    const { documentation, tags = [] } = editor.getQuickInfoAtPosition(file, index);
    const shown = [ts.displayPartsToString(documentation).replace(/\s+/g, ' '), ts.displayPartsToString(tags[0]?.text)];
    assert.ok(
      options.some((each) => each.name === name && isDeepStrictEqual([each.text, each.defaultTag], shown)),
      `${name}: ${shown}`,
    );
  }
});
