import { ownCopy } from '../../shared/data/bytes.js';
import { errorType } from '../../shared/error-details.js';
import { TOO_LARGE, typeName, UnstorableError } from './portable.js';
import type { Codec, Serializer } from './serializers.js';

/** One value, of which each caller takes a copy. */
export class Copies {
  readonly payload: Buffer;
  readonly #serializer: Serializer;
  readonly #first: unknown;
  #isTaken = false;

  /** Throws if the payload cannot be read. */
  constructor(serializer: Serializer, payload: Buffer) {
    this.payload = payload;
    this.#serializer = serializer;
    this.#first = serializer.deserialize(payload);
  }

  take(): unknown {
    if (this.#isTaken) return this.#serializer.deserialize(this.payload);
    this.#isTaken = true;
    return this.#first;
  }
}

/** Serializes a value and reads it back, or says why that cannot be done. */
export function copiesOf(value: unknown, serializer: Codec, maxBytes: number): Copies | string {
  try {
    const bytes = serializer.serialize(value, maxBytes);
    if (bytes.length > maxBytes) return TOO_LARGE;
    return new Copies(serializer, ownCopy(bytes));
  } catch (error) {
    // Another's message may quote the value.
    const why =
      error instanceof UnstorableError ? error.message : `the ${serializer.name} serializer threw ${errorType(error)}`;
    return why === TOO_LARGE || why.startsWith('it holds') ? why : `${why}; the value's type is ${typeName(value)}`;
  }
}
