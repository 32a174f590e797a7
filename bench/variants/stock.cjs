const { getNodeAutoInstrumentations } = require('@opentelemetry/auto-instrumentations-node');
const wire = require('./by-hand.cjs');

// The logger's mixin does the pino instrumentation's job; with both, the peer would pay twice.
const instrumentations = getNodeAutoInstrumentations({ '@opentelemetry/instrumentation-pino': { enabled: false } });
module.exports = wire([instrumentations], { withOperationMetrics: true });
