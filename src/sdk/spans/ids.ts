// Ids are slices of one hex string, which spares each of them the call into C++ that the SDK's generator makes.
import { crypto } from '../../shared/runtime/builtins.js';

/** Small, because a slice keeps its whole string alive. */
const BYTES_A_STRING = 256;

const bytes = Buffer.alloc(16_384);
let bytesUsed = bytes.length;
let hex = '';
let hexUsed = 0;

function refill(): void {
  if (bytesUsed === bytes.length) {
    crypto.randomFillSync(bytes);
    bytesUsed = 0;
  }
  hex = bytes.toString('hex', bytesUsed, (bytesUsed += BYTES_A_STRING));
  hexUsed = 0;
}

function randomHex(length: number): string {
  if (hexUsed + length > hex.length) refill();
  return hex.slice(hexUsed, (hexUsed += length));
}

export const newTraceId = (): string => randomHex(32);
export const newSpanId = (): string => randomHex(16);
