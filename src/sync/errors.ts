import { SpanlightError } from '../shared/errors.js';

/** A lock was taken inside its own `run`, where it could only wait for ever. Its `code` is `SPANLIGHT_LOCK_REENTRY`. */
export class LockReentryError extends SpanlightError {
  override name = 'LockReentryError';

  constructor(subject: string) {
    super('SPANLIGHT_LOCK_REENTRY', `${subject} was taken again inside its own run(). It is not reentrant.`);
  }
}

/** A lease was released or extended after it had ended. Its `code` is `SPANLIGHT_LOCK_NOT_OWNED`. */
export class LockNotOwnedError extends SpanlightError {
  override name = 'LockNotOwnedError';

  constructor(subject: string) {
    super('SPANLIGHT_LOCK_NOT_OWNED', `${subject} is not held by this lease: it has been released, or has run out.`);
  }
}

/** A wait for a lock or for leadership was given up. Its `code` is `SPANLIGHT_LOCK_TIMEOUT`. */
export class LockTimeoutError extends SpanlightError {
  override name = 'LockTimeoutError';

  constructor(subject: string, why: string) {
    super('SPANLIGHT_LOCK_TIMEOUT', `${subject} was not acquired: ${why}.`);
  }
}

/** A lease ended while it was in use, so another may have held it too. Its `code` is `SPANLIGHT_LOCK_LOST`. */
export class LockLostError extends SpanlightError {
  override name = 'LockLostError';

  constructor(subject: string, why: string, cause?: unknown) {
    super('SPANLIGHT_LOCK_LOST', `${subject} was lost: ${why}.`, { cause });
  }
}
