// A file is "SLF1", the expiry as a little-endian double, the key's length in 4 bytes, the key and the value.
const MAGIC = 'SLF1';
const HEAD_BYTES = 16;

export interface FileRecord {
  key: string;
  until: number;
  value: Buffer;
}

export function encodeRecord(key: string, value: Uint8Array, until: number): Buffer {
  const [head, name] = [Buffer.alloc(HEAD_BYTES, MAGIC), Buffer.from(key)];
  head.writeDoubleLE(until, 4);
  head.writeUInt32LE(name.length, 12);
  return Buffer.concat([head, name, value]);
}

export function decodeRecord(bytes: Buffer): FileRecord | undefined {
  if (bytes.length < HEAD_BYTES || bytes.toString('latin1', 0, 4) !== MAGIC) return undefined;
  const end = HEAD_BYTES + bytes.readUInt32LE(12);
  if (end > bytes.length) return undefined;
  return { until: bytes.readDoubleLE(4), key: bytes.toString('utf8', HEAD_BYTES, end), value: bytes.subarray(end) };
}
