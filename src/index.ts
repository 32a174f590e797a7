export type { Duration } from './config/duration.js';
export { addContext, bindContext, getContext, type AddContextOptions } from './context/api.js';
export { getCarrier, type Carrier } from './context/carrier.js';
export type { Fields } from './context/fields.js';
export { keepTrace } from './context/keep.js';
export { createLogger, logger, type Logger } from './log/logger.js';
export { logMixin } from './log/mixin.js';
export { counter, gauge, histogram, upDownCounter } from './metrics/business.js';
export type {
  Counter,
  Gauge,
  HistogramOptions,
  MetricAttributes,
  MetricOptions,
  Recorder,
} from './metrics/business.js';
export { ConfigError, SpanlightError } from './shared/errors.js';
export { addSecretNames } from './shared/secrets/names.js';
export { instrument, type InstrumentDecorator, type InstrumentOptions } from './trace/instrument.js';
export type { OperationKind } from './trace/origin.js';
export { span, type SpanOptions } from './trace/span.js';
