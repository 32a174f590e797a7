import assert from 'node:assert/strict';

export const CALLER = {
  traceId: '0af7651916cd43dd8448eb211c80319c',
  headers: { traceparent: '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01', 'x-request-id': 'r-1' },
};

/** What an application has logged as `{ result }`. */
export const resultOf = (run) => run.lines().find((line) => 'result' in line)?.result;

export const exceptionOf = (span) => span.events.find(({ name }) => name === 'exception')?.attributes;

/** The final count of each series of a histogram, by the values of these attributes. */
export function countsOf({ points }, name, attributes) {
  const keyOf = (point) => attributes.flatMap((each) => point.attributes[each] ?? []).join(' ');
  const latest = new Map(
    points.filter((each) => each.name === name).map((each) => [JSON.stringify(each.attributes), each]),
  );
  const counts = {};
  for (const point of latest.values()) counts[keyOf(point)] = (counts[keyOf(point)] ?? 0) + Number(point.count);
  return counts;
}

/**
 * Runs an application of a stack three times: with every trace sampled, with none, and without the SDK. It must give
 * the same result each time, and the same counts of `metric` in the first two. Returns the sampled run.
 */
export async function observeThrice(t, stack, file, { metric, env = () => ({}) }) {
  const traced = ['node', '--import', 'spanlight/tracing', file];
  const [sampled, unsampled, bare] = await Promise.all([
    stack.observe(t, traced, { env: env('sampled') }),
    stack.observe(t, traced, { env: { ...env('unsampled'), OTEL_TRACES_SAMPLER: 'always_off' } }),
    stack.observe(t, ['node', file], { env: env('bare') }),
  ]);
  for (const run of [bare, sampled, unsampled]) {
    assert.deepEqual([run.code, run.stderr], [0, '']);
    assert.deepEqual(resultOf(run), resultOf(bare));
  }
  assert.ok(resultOf(bare));
  assert.deepEqual(unsampled.spans, []);
  assert.deepEqual(countsOf(unsampled, ...metric), countsOf(sampled, ...metric));
  return { ...sampled, counts: countsOf(sampled, ...metric), result: resultOf(sampled) };
}
