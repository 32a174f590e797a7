import { BackendFinder, backendChoice, type BackendChoice } from '../backends/choice.js';
import { objectWith } from '../config/kinds.js';
import { checked } from '../config/resolve.js';
import type { CircuitBreaker } from '../resilience/breaker.js';
import type { CheckFunction } from './check.js';

/**
 * Fails while a backend does not answer. By default it checks the one that primitives use when they name none.
 * @example health.add('redis', backendCheck());
 */
export function backendCheck(backend?: BackendChoice): CheckFunction {
  const finder = new BackendFinder(
    backend === undefined ? undefined : checked('The argument of backendCheck()', backendChoice, backend),
  );
  return async () => {
    const { ok, error } = await finder.find().health();
    return { status: ok ? 'pass' : 'fail', error };
  };
}

/**
 * Fails while a breaker is open, and warns while it is half open, when it needs traffic in order to close.
 * @example health.add('payments', breakerCheck(breaker), { critical: false });
 */
export function breakerCheck(breaker: Pick<CircuitBreaker, 'name' | 'state' | 'metrics'>): CheckFunction {
  checked('The argument of breakerCheck()', objectWith<CircuitBreaker>('metrics'), breaker);
  return () => {
    const { name, state } = breaker;
    const status = state.endsWith('closed') ? 'pass' : state === 'half_open' ? 'warn' : 'fail';
    return { status, error: `circuit breaker ${name} is ${state}` };
  };
}
