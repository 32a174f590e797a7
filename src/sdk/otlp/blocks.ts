// A buffer that waits for an export is promoted, and then only a full collection frees it. Under load, tens of
// megabytes would pile up between two of those, so the buffers of a finished export are used again.

export const BLOCK_BYTES = 512 * 1024;
const MAX_SPARE = 8;

export interface Block {
  readonly bytes: Buffer;
  readonly view: DataView;
  /** A block that is never released by all of them is left to the garbage collector. */
  users: number;
}

export class BlockPool {
  private readonly spare: Block[] = [];

  /** A block of at least `size` bytes, with one user. */
  take(size: number): Block {
    const block = size <= BLOCK_BYTES ? this.spare.pop() : undefined;
    if (block !== undefined) return Object.assign(block, { users: 1 });
    const bytes = Buffer.allocUnsafeSlow(Math.max(size, BLOCK_BYTES));
    return { bytes, view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length), users: 1 };
  }

  release(block: Block): void {
    if (--block.users === 0 && block.bytes.length === BLOCK_BYTES && this.spare.length < MAX_SPARE)
      this.spare.push(block);
  }
}
