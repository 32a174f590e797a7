import type { Field } from './schema.js';

export type Encoding = 'json' | 'protobuf';

/** More than a field takes beside its text: its name or tag, a number, and punctuation. */
export const FIELD_BYTES = 96;

/** The value of each hex digit by its character code, and -1 for the other ASCII characters. */
const DIGITS = Int8Array.from({ length: 0x80 }, (_, code) =>
  '0123456789abcdef'.indexOf(String.fromCharCode(code).toLowerCase()),
);

export const hexDigit = (code: number): number => (code < 0x80 ? (DIGITS[code] as number) : -1);

/**
 * Writes the fields of messages straight to bytes, in one encoding. The values have been checked by the caller.
 * `open` and `close` go around a nested message, and `openList` and `closeList` around the messages of a list.
 */
export abstract class Writer {
  /** Longer text is cut to this many characters. */
  maxText = Infinity;
  protected bytes: Buffer;
  protected view: DataView;
  protected at = 0;
  /** Where the current message begins. */
  protected start = 0;

  constructor(capacity: number) {
    this.bytes = Buffer.allocUnsafeSlow(capacity);
    this.view = new DataView(this.bytes.buffer);
  }

  get capacity(): number {
    return this.bytes.length;
  }

  get used(): number {
    return this.at;
  }

  /** Begins a message of its own, after the ones that were written before. */
  abstract begin(): void;
  /** Ends that message. The result is a view of the writer's memory. */
  abstract end(): Buffer;
  /** Returns what `close` needs. `isItem` says that the message is one of a list. */
  abstract open(field: Field, isItem: boolean): number;
  abstract close(opened: number): void;
  abstract openList(field: Field): void;
  abstract closeList(): void;
  /** A message of a list, which a writer of the same encoding has written. */
  abstract encoded(field: Field, message: Uint8Array): void;
  abstract string(field: Field, text: string): void;
  abstract binary(field: Field, bytes: Uint8Array): void;
  /** Returns whether all the characters were hex digits. */
  abstract id(field: Field, hex: string): boolean;
  abstract bool(field: Field, value: boolean): void;
  /** A safe integer, in the form that the field's type asks for. */
  abstract integer(field: Field, value: number): void;
  abstract double(field: Field, value: number): void;
  abstract time(field: Field, seconds: number, nanoseconds: number): void;
  abstract packed(field: Field, values: readonly number[]): void;

  /** Makes room for this many more bytes. */
  protected reserve(more: number): void {
    if (this.at + more <= this.bytes.length) return;
    const larger = Buffer.allocUnsafeSlow(Math.max(2 * this.bytes.length, this.at + more));
    this.bytes.copy(larger, 0, 0, this.at);
    this.bytes = larger;
    this.view = new DataView(larger.buffer);
  }

  protected putBytes(source: Uint8Array): void {
    this.reserve(source.length + FIELD_BYTES);
    this.bytes.set(source, this.at);
    this.at += source.length;
  }

  /** Writes UTF-8, in which Node replaces half of a surrogate pair, as a strict reader demands. */
  protected putUtf8(text: string): void {
    this.reserve(Buffer.byteLength(text) + FIELD_BYTES);
    this.at += this.bytes.write(text, this.at);
  }
}
