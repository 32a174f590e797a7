// Answers each message with the nanoseconds that one line with five context fields takes.
const FIELDS = { orderId: 'o-1', userId: 'u-42', region: 'eu-west', attempt: 2, express: true };

const isDiscarded = process.env.BENCH_DESTINATION === 'discard';
/** Measuring a line makes it one string, as any real destination does. */
const discard = { write: (line) => Buffer.byteLength(line) };

const SUBJECTS = {
  spanlight() {
    require('../variants/spanlight.cjs');
    if (isDiscarded) require('spanlight/log').configureLogging({ destination: discard });
    const { logger, span } = require('spanlight');
    return { logger, within: (work) => span('work', FIELDS, work) };
  },
  pino() {
    require('../variants/trimmed.cjs');
    const { context, createContextKey, trace } = require('@opentelemetry/api');
    const key = createContextKey('fields');
    const pino = require('pino');
    const options = {
      base: { service: 'spanlight', logger: 'app' },
      mixin() {
        const active = context.active();
        const ids = trace.getSpan(active)?.spanContext();
        return { trace_id: ids?.traceId, span_id: ids?.spanId, ...active.getValue(key) };
      },
    };
    // Synchronous, as spanlight's is. By default pino would only queue the lines, and write them after the clock has stopped.
    const logger = pino(options, isDiscarded ? discard : pino.destination({ sync: true }));
    const within = (work) =>
      trace.getTracer('bench').startActiveSpan('work', {}, context.active().setValue(key, FIELDS), work);
    return { logger, within };
  },
};

const { logger, within } = SUBJECTS[process.argv[2]]();

process.on('message', (lines) =>
  within(() => {
    const start = performance.now();
    for (let total = 0; total < lines; total++) logger.info({ total }, 'order shown');
    process.send(((performance.now() - start) * 1e6) / lines);
  }),
);
process.send('ready');
