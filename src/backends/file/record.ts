// A file is "SLF1", the CRC-32 of all that follows it, the expiry as a double, the key's length in 4 bytes, the key and
// the value. Numbers are little-endian. Files are not synced, so after a power cut one may be cut short or hold zeros.
const MAGIC = 'SLF1';
export const HEAD_BYTES = 20;

export interface FileRecord {
  key: string;
  until: number;
  value: Buffer;
}

const checksum = (record: Buffer): number => process.getBuiltinModule('node:zlib').crc32(record.subarray(8));

export function encodeRecord(key: string, value: Uint8Array, until: number): Buffer {
  const name = Buffer.from(key);
  const record = Buffer.concat([Buffer.alloc(HEAD_BYTES, MAGIC), name, value]);
  record.writeDoubleLE(until, 8);
  record.writeUInt32LE(name.length, 16);
  record.writeUInt32LE(checksum(record), 4);
  return record;
}

/** Where the key ends, from the head alone. */
export function keyEndOf(head: Buffer): number | undefined {
  const isRecord = head.length >= HEAD_BYTES && head.toString('latin1', 0, 4) === MAGIC;
  return isRecord ? HEAD_BYTES + head.readUInt32LE(16) : undefined;
}

export function decodeRecord(bytes: Buffer): FileRecord | undefined {
  const end = keyEndOf(bytes);
  if (end === undefined || end > bytes.length || bytes.readUInt32LE(4) !== checksum(bytes)) return undefined;
  return { until: bytes.readDoubleLE(8), key: bytes.toString('utf8', HEAD_BYTES, end), value: bytes.subarray(end) };
}
