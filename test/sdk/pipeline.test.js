// These run on the older line of the SDK here, and on the newer one in e2e/package.test.js.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { resolveSettings } from '../../src/sdk/config/settings.js';
import { project } from '../helpers/app.js';
import { PIPELINE_CASES, verifyPipelineCase } from '../helpers/pipeline-cases.js';
import { STRICT_DECODER } from '../helpers/strict-decoder.js';

for (const [name, each] of Object.entries(PIPELINE_CASES))
  test(name, STRICT_DECODER, (t) => verifyPipelineCase(t, each, process.execPath, project(t)));

test('a part that the SDK could not use is refused by its name', () => {
  const wrong = {
    traceExporter: {},
    metricReaders: [{}],
    views: [{ name: 'a' }],
    spanLimits: { attributes: 1 },
    idGenerator: () => 'id',
    mask: ['phone'],
  };
  for (const [name, value] of Object.entries(wrong))
    assert.throws(() => resolveSettings({ [name]: value }), {
      code: 'SPANLIGHT_INVALID_CONFIG',
      message: new RegExp(`option ${name} `),
    });
});
