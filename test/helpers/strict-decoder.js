import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { needs, ROOT, scratch } from './app.js';

export const STRICT_DECODER = needs('protoc', '/usr/lib/python3/dist-packages/google/protobuf');

/** dd-trace, a development dependency, ships OpenTelemetry's own .proto files. */
const PROTOS = join(ROOT, 'node_modules/dd-trace/packages/dd-trace/src/opentelemetry/otlp');

/** Decodes `[signal, encoding, bytes]` requests with Debian's python3-protobuf, and fails if it refuses one. */
export function decodeStrictly(t, requests) {
  const descriptors = join(scratch(t), 'otlp.pb');
  execFileSync('protoc', [
    `-I${PROTOS}`,
    '--include_imports',
    `-o${descriptors}`,
    'trace.proto',
    'metrics.proto',
    'logs.proto',
  ]);
  const input = JSON.stringify(
    requests.map(([signal, encoding, bytes]) => [signal, encoding, bytes.toString('base64')]),
  );
  const output = execFileSync('/usr/bin/python3', [join(ROOT, 'test/helpers/strict-decoder.py'), descriptors], {
    input,
    maxBuffer: 2 ** 30,
  });
  const decoded = JSON.parse(output);
  assert.deepEqual(
    decoded.flatMap(({ error }) => error ?? []),
    [],
  );
  return decoded;
}
