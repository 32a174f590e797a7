/** Text that is copied four bytes at a time. The up to three bytes beyond its end are overwritten by what follows. */
export interface Fragment {
  readonly words: Int32Array;
  readonly length: number;
}

export function fragment(text: string): Fragment {
  const length = Buffer.byteLength(text);
  const padded = Buffer.from(`${text}   `);
  return { words: Int32Array.from({ length: Math.ceil(length / 4) }, (_, at) => padded.readInt32LE(4 * at)), length };
}
