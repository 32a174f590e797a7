import { errorMessage } from '../shared/error-details.js';
import { SpanlightError } from '../shared/errors.js';

export type BackendFailure = 'timeout' | 'unavailable' | 'refused' | 'closed';

/** A backend could not do an operation. Its `code` is `SPANLIGHT_BACKEND_FAILED`. */
export class BackendError extends SpanlightError {
  override name = 'BackendError';
  /** After a `timeout`, or a connection lost half-way, the operation may still have been done. */
  readonly reason: BackendFailure;

  constructor(reason: BackendFailure, message: string, options?: ErrorOptions) {
    super('SPANLIGHT_BACKEND_FAILED', message, options);
    this.reason = reason;
  }
}

/** When every address of a host refuses the connection, Node's error has a code and no message. */
export function reasonOf(error: unknown): string {
  return errorMessage(error) || errorMessage((error as { code?: unknown } | undefined)?.code ?? '');
}

/** A backend of the user's may throw anything. */
export function asBackendError(cause: unknown): BackendError {
  return cause instanceof BackendError
    ? cause
    : new BackendError('unavailable', `The backend failed: ${reasonOf(cause)}`, { cause });
}
