// Proto3's JSON, with the changes that OTLP makes to it: ids are hex, and enums are numbers. Each value is followed by a
// comma, which the bracket after the last one replaces.
import type { Field } from './schema.js';
import { FIELD_BYTES, hexDigit, Writer } from './writer.js';

const [QUOTE, BACKSLASH, COMMA, ZERO] = [0x22, 0x5c, 0x2c, 0x30];
const [OPEN_BRACE, CLOSE_BRACE, OPEN_BRACKET, CLOSE_BRACKET] = [0x7b, 0x7d, 0x5b, 0x5d];
/** Beyond this length, V8's own escaping is quicker than a loop. */
const MAX_LOOPED_TEXT = 200;

/** JSON has no such numbers, so proto3 spells them as text. */
const doubleText = (value: number): string => (Number.isFinite(value) ? String(value) : `"${value}"`);

export class JsonWriter extends Writer {
  begin(): void {
    this.reserve(1);
    this.start = this.at;
    this.bytes[this.at++] = OPEN_BRACE;
  }

  end(): Buffer {
    this.closeWith(CLOSE_BRACE);
    return this.bytes.subarray(this.start, this.at - 1);
  }

  open(field: Field, isItem: boolean): number {
    if (isItem) this.reserve(FIELD_BYTES);
    else this.label(field, 0);
    this.bytes[this.at++] = OPEN_BRACE;
    return 0;
  }

  close(): void {
    this.closeWith(CLOSE_BRACE);
  }

  openList(field: Field): void {
    this.label(field, 0);
    this.bytes[this.at++] = OPEN_BRACKET;
  }

  closeList(): void {
    this.closeWith(CLOSE_BRACKET);
  }

  encoded(_field: Field, message: Uint8Array): void {
    this.putBytes(message);
    this.bytes[this.at++] = COMMA;
  }

  string(field: Field, text: string): void {
    const { length } = text;
    this.label(field, length);
    const { bytes, at } = this;
    let index = 0;
    for (; index < length && length <= MAX_LOOPED_TEXT; index++) {
      const code = text.charCodeAt(index);
      if (code < 0x20 || code > 0x7f || code === QUOTE || code === BACKSLASH) break;
      bytes[at + 1 + index] = code;
    }
    if (index === length) {
      bytes[at] = bytes[at + 1 + length] = QUOTE;
      this.at += length + 2;
    } else {
      // JSON.stringify would escape half of a surrogate pair, which a strict reader refuses.
      this.putUtf8(JSON.stringify(text.toWellFormed()));
    }
    this.bytes[this.at++] = COMMA;
  }

  binary(field: Field, bytes: Uint8Array): void {
    this.string(field, Buffer.from(bytes).toString('base64'));
  }

  id(field: Field, hex: string): boolean {
    this.label(field, hex.length);
    const { bytes } = this;
    let at = this.at;
    let digits = 0;
    bytes[at++] = QUOTE;
    for (let index = 0; index < hex.length; index++) digits |= hexDigit((bytes[at++] = hex.charCodeAt(index)));
    bytes[at++] = QUOTE;
    bytes[at++] = COMMA;
    this.at = at;
    return digits >= 0;
  }

  bool(field: Field, value: boolean): void {
    this.literal(field, value ? 'true' : 'false');
  }

  integer(field: Field, value: number): void {
    this.literal(field, String(value));
  }

  double(field: Field, value: number): void {
    this.literal(field, doubleText(value));
  }

  time(field: Field, seconds: number, nanoseconds: number): void {
    if (seconds === 0) return this.string(field, String(nanoseconds));
    this.literal(field, `"${seconds}`);
    const { bytes } = this;
    const start = this.at - 1;
    for (let index = 8, rest = nanoseconds; index >= 0; index--, rest = (rest / 10) | 0)
      bytes[start + index] = ZERO + (rest % 10);
    bytes[start + 9] = QUOTE;
    bytes[start + 10] = COMMA;
    this.at = start + 11;
  }

  packed(field: Field, values: readonly number[]): void {
    this.literal(field, `[${values.map(doubleText).join()}]`);
  }

  /** Writes the field's name, and makes room for a value of this length. */
  private label({ label: { words, length } }: Field, room: number): void {
    this.reserve(room + FIELD_BYTES);
    const { view, at } = this;
    for (let word = 0; word < words.length; word++) view.setInt32(at + 4 * word, words[word] as number, true);
    this.at = at + length;
  }

  private literal(field: Field, ascii: string): void {
    this.label(field, ascii.length);
    const { bytes, at } = this;
    for (let index = 0; index < ascii.length; index++) bytes[at + index] = ascii.charCodeAt(index);
    bytes[at + ascii.length] = COMMA;
    this.at = at + ascii.length + 1;
  }

  private closeWith(bracket: number): void {
    this.reserve(2);
    if (this.bytes[this.at - 1] === COMMA) this.at--;
    this.bytes[this.at++] = bracket;
    this.bytes[this.at++] = COMMA;
  }
}
