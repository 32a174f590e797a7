// What `import 'spanlight'` gives in the Edge runtime of Next.js, which has none of Node's modules and so cannot run the
// SDK. A module that is shared with Node.js code still builds and behaves the same there, and records nothing.
import { INVALID_SPAN_CONTEXT, trace } from '@opentelemetry/api';
import { processWide } from '../shared/process-wide.js';

export { ConfigError, SpanlightError } from '../shared/errors.js';
export { addSecretNames } from '../shared/secrets/names.js';
export { createLogger, logger } from './logger.js';

const state = processWide('edge', () => ({ hasWarned: false }));

function warnOfEdge(): void {
  if (state.hasWarned) return;
  state.hasWarned = true;
  console.warn('spanlight: no spans or metrics are recorded in the Edge runtime. Use the Node.js runtime to get them.');
}

/** A decorator that returns nothing leaves its target as it is. */
export function instrument(...args: unknown[]): unknown {
  const [first, second] = args;
  warnOfEdge();
  if (typeof second === 'string' || typeof second === 'symbol' || 'addInitializer' in Object(second)) return undefined;
  return typeof first === 'function' ? first : instrument;
}

export function span(_name: unknown, second: unknown, third?: unknown): unknown {
  warnOfEdge();
  return ((third ?? second) as (span: unknown) => unknown)(trace.wrapSpanContext(INVALID_SPAN_CONTEXT));
}

const unrecorded = (): object => ({
  add: warnOfEdge,
  record: warnOfEdge,
  observe: () => (warnOfEdge(), () => undefined),
});
export { unrecorded as counter, unrecorded as gauge, unrecorded as histogram, unrecorded as upDownCounter };

export const addContext = (): void => undefined;
export const bindContext = <F>(fn: F): F => fn;
export const getCarrier = (): object => ({});
export const getContext = (): object => ({});
export const keepTrace = (): void => undefined;
export const logMixin = (): object => ({});
