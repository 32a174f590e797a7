import assert from 'node:assert/strict';
import { test } from 'node:test';
import { exceptionOf, resultOf } from '../helpers/entries.js';
import { installStack } from '../helpers/stack.js';

test("an error that NestJS 12 answers itself is on the request's span", async (t) => {
  const stack = await installStack(t, 'nest');
  const run = await stack.observe(t, ['node', '--import', 'spanlight/tracing', 'app.js']);
  assert.deepEqual(resultOf(run), { statusCode: 500, message: 'Internal server error' });
  assert.equal(exceptionOf(run.span('GET /repos/:repo'))['exception.message'], 'no such repo');
});
