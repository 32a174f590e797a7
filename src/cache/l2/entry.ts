// The layout is described in docs/cache-storage.md.
import type { StoredValue } from '../request.js';
import type { Protection } from './protection.js';

const zlib = process.getBuiltinModule('node:zlib');

const VERSION = 1;
const [CHECKSUM, COMPRESSED, ENCRYPTED] = [1, 2, 4];
export const TOKEN_BYTES = 8;
const TAG_BYTES = 16;
const LABEL_AT = 5;

export interface Entry extends StoredValue {
  /** In hex: the generation's token when the value was loaded, and then each tag's. */
  readonly tokens: readonly string[];
}

export interface Format {
  readonly serializer: string;
  readonly checksum: boolean;
  readonly compressAbove: number;
  readonly maxValueBytes: number;
}

/** What an encrypted entry is bound to. */
export interface Binding {
  readonly name: string;
  readonly tenant: string | undefined;
  readonly protection: Protection;
}

const purposeOf = ({ tenant = '' }: Binding): string => `value:${tenant}`;
const associated = ({ name }: Binding, header: Buffer): Buffer => Buffer.concat([header, Buffer.from(name)]);

/** Entries and claims start alike. */
export function labelled(label: Buffer, ...rest: Buffer[]): Buffer {
  const start = Buffer.alloc(LABEL_AT, VERSION);
  start.writeUInt32LE(label.length, 1);
  return Buffer.concat([start, label, ...rest]);
}

export function labelOf(bytes: Buffer): Buffer | undefined {
  const isKnown = bytes.length >= LABEL_AT && bytes[0] === VERSION;
  return isKnown ? bytes.subarray(LABEL_AT, LABEL_AT + bytes.readUInt32LE(1)) : undefined;
}

export function encodeEntry(entry: Entry, label: Buffer, format: Format, binding: Binding): Buffer {
  const { payload, tags, tokens } = entry;
  const { protection } = binding;
  const deflated = payload.length > format.compressAbove ? zlib.deflateRawSync(payload, { level: 1 }) : payload;
  const isCompressed = deflated.length < payload.length;
  const fixed = Buffer.alloc(19);
  fixed[0] = (format.checksum ? CHECKSUM : 0) | (isCompressed ? COMPRESSED : 0) | (protection.isSecret ? ENCRYPTED : 0);
  fixed.writeDoubleLE(entry.freshUntil, 1);
  fixed.writeDoubleLE(entry.staleUntil, 9);
  fixed[17] = format.serializer.length;
  fixed[18] = tags.length;
  const stamps = Buffer.from(tokens.map((token, at) => (tags[at - 1] ?? '') + token).join(''), 'hex');
  const header = labelled(label, fixed, Buffer.from(format.serializer), stamps);
  const body = protection.seal(purposeOf(binding), isCompressed ? deflated : payload, associated(binding, header));
  const bytes = Buffer.concat([header, body, Buffer.alloc(format.checksum ? 4 : 0)]);
  if (format.checksum) bytes.writeUInt32LE(zlib.crc32(bytes.subarray(0, -4)), bytes.length - 4);
  return bytes;
}

/** Throws for anything but a whole entry of this format. */
export function decodeEntry(bytes: Buffer, format: Format, binding: Binding): Entry {
  const { protection } = binding;
  if (bytes[0] !== VERSION) throw new Error('Its format is unknown.');
  let at = LABEL_AT + bytes.readUInt32LE(1);
  const flags = bytes.readUInt8(at);
  const end = bytes.length - (flags & CHECKSUM ? 4 : 0);
  if (
    flags > 7 ||
    (flags & CHECKSUM ? zlib.crc32(bytes.subarray(0, end)) !== bytes.readUInt32LE(end) : format.checksum)
  )
    throw new Error('Its checksum is wrong.');
  if (Boolean(flags & ENCRYPTED) !== protection.isSecret) throw new Error('It is not encrypted as this cache is.');
  const [freshUntil, staleUntil] = [bytes.readDoubleLE(at + 1), bytes.readDoubleLE(at + 9)];
  const [nameLength, tagCount] = [bytes.readUInt8(at + 17), bytes.readUInt8(at + 18)];
  if (bytes.toString('latin1', at + 19, (at += 19 + nameLength)) !== format.serializer)
    throw new Error('Another serializer wrote it.');
  const tags: string[] = [];
  const tokens = [bytes.toString('hex', at, (at += TOKEN_BYTES))];
  while (tags.length < tagCount) {
    tags.push(bytes.toString('hex', at, (at += TAG_BYTES)));
    tokens.push(bytes.toString('hex', at, (at += TOKEN_BYTES)));
  }
  if (at > end || !(freshUntil <= staleUntil)) throw new Error('Its header is damaged.');
  let payload = bytes.subarray(at, end);
  if (protection.isSecret)
    payload = protection.open(purposeOf(binding), payload, associated(binding, bytes.subarray(0, at)));
  if (flags & COMPRESSED) payload = zlib.inflateRawSync(payload, { maxOutputLength: format.maxValueBytes });
  if (payload.length > format.maxValueBytes) throw new Error('It is larger than maxValueBytes.');
  return { payload, tags, tokens, freshUntil, staleUntil };
}
