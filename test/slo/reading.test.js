import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { generateRules } from 'spanlight/slo';
import { parse } from 'yaml';
import { read } from '../helpers/shipped.js';

test('99.9 and 99.9% mean the same, in an object, YAML or JSON', () => {
  const spec = (objective) => ({ slos: [{ name: 'a', objective, availability: null }] });
  const forms = [
    spec('99.9%'),
    spec('99.9'),
    JSON.stringify(spec(99.9), null, '\t'),
    'slos:\n- name: a\n  objective: 99.9 %\n  availability:\n',
  ];
  for (const form of forms) assert.equal(generateRules(form), generateRules(spec(99.9)));
});

test('an empty description and a quoted number are accepted', () => {
  const rules = (...lines) => generateRules(file('objective: 99', 'availability:', ...lines));
  for (const empty of ['', "''"]) assert.equal(rules(`description: ${empty}`), rules());
  assert.equal(rules('minBadEvents: "7"'), rules('minBadEvents: 7'));
});

test('byte-order marks, CRLF and UTF-16 read like a clean file', () => {
  const text =
    'service: café\nslos:\n  - name: a\n    objective: 99\n    description: |\n      two\n      lines\n    availability: {}\n';
  const utf16 = (prefix) => Buffer.from(prefix + text.replaceAll('\n', '\r\n'), 'utf16le');
  const forms = [
    `\uFEFF${text}`,
    Buffer.from(`\uFEFF${text}`),
    text.replaceAll('\n', '\r'),
    utf16('\uFEFF'),
    utf16('\uFEFF').swap16(),
    utf16(''),
    utf16('').swap16(),
  ];
  for (const form of forms) assert.equal(generateRules(form), generateRules(text));
  assert.throws(() => generateRules(Buffer.from(text, 'latin1')), /spec:1: this line is neither UTF-8 nor UTF-16/);
});

const file = (...lines) => ['service: shop', 'slos:', '  - name: a', ...lines.map((line) => `    ${line}`)].join('\n');
const REFUSALS = [
  [file('objective: 100', 'availability:'), /:4: slos\[0\]\.objective is 100, which leaves no error budget/],
  [file('objective: 0.999', 'availability:'), /:4: .*ambiguous.*such as 99\.9\./],
  [file('objective: 99,9', 'availability:'), /:4: .*must be a percentage.*not "99,9"/],
  [file('availability:'), /:3: slos\[0\]\.objective is missing/],
  [file('objective: 99', 'latency:', '  threshold: 300ms'), /:6: .*not a bucket boundary.*nearest: 250ms or 500ms\./],
  [file('objective: 99', 'latency: { threshold: 1m }'), /:5: .*nearest: 10s\./],
  [file('objective: 99', 'latency: { threshold: 500 }'), /:5: .*"500ms" for milliseconds or "500s"/],
  [
    file('objective: 99', 'availability:', '  route: /a'),
    /:6: slos\[0\]\.availability\.route is an unknown key. The keys here are routes/,
  ],
  [file('objective: 99', 'availability: { routes: [] }'), /:5: .*at least one item/],
  [
    file('objective: 99', 'availability: { routes: /a, operations: b }'),
    /:5: .*cannot be used together with operations/,
  ],
  [file('objective: 99'), /:3: slos\[0\] needs one of availability, latency, freshness, ratio/],
  [file('objective: 99', 'objective: 98'), /:5: this is not valid YAML or JSON/],
  [file('objective: 99', 'availability:', 'labels: { severity: x }'), /:6: .*is set by the generated rules/],
  [file('objective: 99', 'ratio: { bad: a, total: "sum(rate(b[5m]))" }'), /:5: .*with \{\{\.window\}\} as its range/],
  [file('objective: 99', 'ratio: { bad: a, total: "b[{{.window}}]) or (c" }'), /:5: .*bracket or quote/],
  [
    `${file('objective: 99', 'availability:')}\n---\n${file('objective: 99', 'availability:')}`,
    /:9: slos\[0\]\.name repeats a/,
  ],
  [
    'version: prometheus/v1\nservice: a\nslos:\n- name: a\n  objective: 99\n  sli:\n    plugin: { id: x }',
    /:7: .*only Sloth can run/,
  ],
  [file('objective: 99', 'ratio: { bad: a, total: "1 – b[{{.window}}]" }'), /:5: .*"–", which PromQL does not know/],
  [
    file('objective: 99', 'ratio: { bad: a, total: "rate(b[{{.window}}])" }'),
    /:5: .*both be counters, or both be queries/,
  ],
  [file('objective: 99', 'availability: { methods: GETT }'), /:5: .*must be one of GET/],
  [file('objective: 99', 'availability: { routes: GET /a }'), /:5: .*without a method/],
  [read('test/slo/sloth.yaml').replace('slo }} fails', 'slo'), /:\d+: .*summary has a \{\{ that is never closed/],
  [file('objective: 99', 'availability:', 'by: slo'), /:6: .*must be the name of a label/],
  [file('objective: 99', 'availability:', 'match: { a-b: c }'), /:6: .*must be the name of a label/],
  [
    file('objective: 99', 'by: a', 'ratio: { bad: "a[{{.window}}]", total: "b[{{.window}}]" }'),
    /:6: .*match and by cannot/,
  ],
  [file('objective: 99', 'availability:', 'period: "30"'), /:6: .*"30ms" for milliseconds or "30s"/],
  [`\`\`\`yaml\n${file('objective: 99', 'availability:')}\n\`\`\``, /:\d: .*Line 1 is a Markdown fence/],
  [file('objective:\u00a099', 'availability:'), /:\d: .*Line 4 has a no-break space/],
  [file('objective: 99 // was 98', 'availability:'), /:4: .*Line 4 has a \/\/ comment/],
  ['apiVersion: v1\nkind: ConfigMap', /:2: kind is ConfigMap of v1, which is not supported/],
  ['version: 2', /:1: version must be 1/],
  ['# nothing', /:1: the file holds no objectives/],
  ['- a', /:1: the spec must be a mapping/],
  ['slos: *missing', /:1: this/],
  ['#'.repeat(1024 * 1024 + 1), /:1: the file is larger than the limit of 1 MiB/],
];

test('a refusal names the file, the line and the cause', () => {
  for (const [text, cause] of REFUSALS) {
    assert.throws(() => generateRules(text, { file: 'slos.yaml' }), {
      code: 'SPANLIGHT_INVALID_SLO',
      message: new RegExp(`^slos\\.yaml${cause.source}`),
    });
  }
});

test('any damage to a file gives rules or a refusal, never a crash', () => {
  const text = /```yaml\n([^]*?)```/.exec(read('docs/slos.md'))[1];
  const splice = fc.tuple(
    fc.nat(text.length),
    fc.nat(30),
    fc.constantFrom('', '[', '*a', '&a ', '\n', ': ', '- ', '!!binary ', '? ', '~', '"', '<<: '),
  );
  fc.assert(
    fc.property(splice, ([at, length, insert]) => {
      try {
        assert.ok(parse(generateRules(text.slice(0, at) + insert + text.slice(at + length))).groups.length > 0);
      } catch (error) {
        assert.match(`${error.code} ${error.message}`, /^SPANLIGHT_INVALID_SLO spec:\d+: /);
      }
    }),
    { seed: 1, numRuns: 400 },
  );
});
