// Prints traces as trees with their log lines, and a RED table.
import { styleText } from 'node:util';

const paint = (style, text) => (process.stdout.isTTY && !process.env.NO_COLOR ? styleText(style, text) : text);
const byStart = (a, b) => Number(BigInt(a.startTimeUnixNano) - BigInt(b.startTimeUnixNano));
const duration = (span) => Number(BigInt(span.endTimeUnixNano) - BigInt(span.startTimeUnixNano)) / 1e6;
const pairs = (object, keep) => Object.entries(object).flatMap(([key, value]) => (keep(key) ? `${key}=${value}` : []));

function spanLine(span) {
  const status = span.attributes['http.response.status_code'];
  const fields = pairs(span.attributes, (key) => !key.includes('.') && key !== 'request_id');
  return [
    paint('bold', span.name),
    paint('cyan', `[${span.service}]`),
    `${duration(span).toFixed(1)} ms`,
    ...(status ? [`→ ${status}`] : []),
    ...fields.map((field) => paint('dim', field)),
    ...(span.failed ? [paint('red', `✗ ${span.status.message || span.attributes['error.type']}`)] : []),
  ].join(' ');
}

function logLine({ level, msg, err, ...fields }) {
  const shown = pairs(
    fields,
    (key) => !['time', 'logger', 'service', 'trace_id', 'span_id', 'request_id'].includes(key),
  );
  const text = [`log ${level.toUpperCase()} ${msg}`, ...shown, ...(err ? [`err=${err.type}`] : [])].join(' ');
  return paint(level === 'error' ? 'red' : 'green', text);
}

function tree(span, spans, lines) {
  const branches = [
    ...spans.filter((each) => each.parentSpanId === span.spanId).map((child) => tree(child, spans, lines)),
    ...lines.filter((line) => line.span_id === span.spanId).map((line) => [logLine(line)]),
  ];
  const drawn = branches.flatMap((rows, at) => {
    const [first, rest] = at === branches.length - 1 ? ['└─ ', '   '] : ['├─ ', '│  '];
    return rows.map((row, index) => (index === 0 ? first : rest) + row);
  });
  return [spanLine(span), ...drawn];
}

export function printTraces(unsorted, lines) {
  const spans = unsorted.toSorted(byStart);
  for (const root of spans.filter((span) => !span.parentSpanId)) {
    console.log([paint('dim', `trace ${root.traceId}`), ...tree(root, spans, lines), ''].join('\n'));
  }
}

/** `points` holds the latest value of each series. */
export function printRedTable(points) {
  const totals = new Map();
  for (const { name, service, attributes, count, sum, max } of points) {
    if (name !== 'http.server.request.duration' && name !== 'spanlight.operation.duration') continue;
    const what = attributes['operation.name'] ?? `${attributes['http.request.method']} ${attributes['http.route']}`;
    const row = totals.get(service + what) ?? { service, what, calls: 0, errors: 0, sum: 0, max: 0 };
    const errors = row.errors + (attributes['error.type'] ? count : 0);
    totals.set(service + what, {
      ...row,
      calls: row.calls + count,
      errors,
      sum: row.sum + sum,
      max: Math.max(row.max, max),
    });
  }
  const format = (service, what, ...numbers) =>
    service.padEnd(10) + what.padEnd(24) + numbers.map((n) => String(n).padStart(9)).join('');
  console.log(
    paint('bold', `RED metrics\n${format('service', 'route or operation', 'calls', 'errors', 'mean ms', 'max ms')}`),
  );
  for (const { service, what, calls, errors, sum, max } of totals.values()) {
    console.log(format(service, what, calls, errors, ((sum / calls) * 1000).toFixed(1), (max * 1000).toFixed(1)));
  }
}
