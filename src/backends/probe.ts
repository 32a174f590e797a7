import { performance } from '../shared/runtime/builtins.js';
import { errorMessage } from '../shared/error-details.js';
import type { BackendHealth } from './contracts.js';

/** Times one operation, whose failure becomes the answer. */
export async function probe(operation: () => unknown): Promise<BackendHealth> {
  const start = performance.now();
  try {
    await operation();
    return { ok: true, latencyMs: performance.now() - start };
  } catch (error) {
    return { ok: false, latencyMs: performance.now() - start, error: errorMessage(error) };
  }
}
