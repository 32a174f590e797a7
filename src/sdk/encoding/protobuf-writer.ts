import type { Field } from './schema.js';
import { FIELD_BYTES, hexDigit, Writer } from './writer.js';

const WIRE = { varint: 0, fixed64: 1, delimited: 2, fixed32: 5 } as const;

const TWO_32 = 2 ** 32;
/** Text up to this length has a length of one byte, if it is ASCII. */
const MAX_SHORT = 0x7f;

export class ProtobufWriter extends Writer {
  begin(): void {
    this.start = this.at;
  }

  end(): Buffer {
    return this.bytes.subarray(this.start, this.at);
  }

  /** Leaves one byte for the length, which is enough for most messages. */
  open(field: Field): number {
    this.tag(field, WIRE.delimited);
    return ++this.at;
  }

  close(start: number): void {
    const length = this.at - start;
    let extra = 0;
    for (let rest = length; rest > MAX_SHORT; rest >>>= 7) extra++;
    if (extra > 0) {
      this.reserve(extra);
      this.bytes.copyWithin(start + extra, start, this.at);
    }
    this.at = start - 1;
    this.varint(length);
    this.at += length;
  }

  // A list is its items one after the other, with nothing around them.
  openList(): void {}
  closeList(): void {}

  encoded(field: Field, message: Uint8Array): void {
    this.binary(field, message);
  }

  string(field: Field, text: string): void {
    const start = this.open(field);
    const { length } = text;
    this.reserve(MAX_SHORT);
    const { bytes } = this;
    let index = 0;
    for (; index < length && length <= MAX_SHORT; index++) {
      const code = text.charCodeAt(index);
      if (code > 0x7f) break;
      bytes[start + index] = code;
    }
    if (index === length) this.at += length;
    else this.putUtf8(text);
    this.close(start);
  }

  binary(field: Field, bytes: Uint8Array): void {
    this.tag(field, WIRE.delimited);
    this.varint(bytes.length);
    this.putBytes(bytes);
  }

  id(field: Field, hex: string): boolean {
    this.tag(field, WIRE.delimited);
    this.bytes[this.at++] = hex.length / 2;
    let digits = 0;
    for (let index = 0; index < hex.length; index += 2)
      digits |= this.bytes[this.at++] = (hexDigit(hex.charCodeAt(index)) << 4) | hexDigit(hex.charCodeAt(index + 1));
    return digits >= 0;
  }

  bool(field: Field, value: boolean): void {
    this.tag(field, WIRE.varint);
    this.varint(Number(value));
  }

  integer(field: Field, value: number): void {
    if (field.type === 'flags') {
      this.tag(field, WIRE.fixed32);
      this.view.setUint32(this.at, value, true);
      this.at += 4;
    } else if (field.type === 'count' || field.type === 'sfixed64') {
      this.tag(field, WIRE.fixed64);
      this.fixed64(value);
    } else {
      this.tag(field, WIRE.varint);
      if (field.type === 'sint') this.varint(value < 0 ? -2 * value - 1 : 2 * value);
      else if (value < 0) this.negativeVarint(value);
      else this.varint(value);
    }
  }

  double(field: Field, value: number): void {
    this.tag(field, WIRE.fixed64);
    this.view.setFloat64(this.at, value, true);
    this.at += 8;
  }

  time(field: Field, seconds: number, nanoseconds: number): void {
    this.tag(field, WIRE.fixed64);
    this.view.setBigUint64(this.at, BigInt(seconds) * 1_000_000_000n + BigInt(nanoseconds), true);
    this.at += 8;
  }

  packed(field: Field, values: readonly number[]): void {
    const start = this.open(field);
    this.reserve(10 * values.length);
    for (const value of values) {
      if (field.type === 'uints') this.varint(value);
      else if (field.type === 'counts') this.fixed64(value);
      else this.at = this.bytes.writeDoubleLE(value, this.at);
    }
    this.close(start);
  }

  /** Also makes room for the value, unless that is text or a list. */
  private tag({ number }: Field, wire: number): void {
    this.reserve(FIELD_BYTES);
    this.varint((number << 3) | wire);
  }

  private varint(value: number): void {
    let rest = value;
    for (; rest > 0x7f; rest = Math.floor(rest / 0x80)) this.bytes[this.at++] = (rest & 0x7f) | 0x80;
    this.bytes[this.at++] = rest;
  }

  /** In two's complement, which always takes ten bytes. */
  private negativeVarint(value: number): void {
    let rest = BigInt.asUintN(64, BigInt(value));
    for (; rest > 0x7fn; rest >>= 7n) this.bytes[this.at++] = Number(rest & 0x7fn) | 0x80;
    this.bytes[this.at++] = Number(rest);
  }

  private fixed64(value: number): void {
    this.view.setUint32(this.at, value >>> 0, true);
    this.view.setInt32(this.at + 4, Math.floor(value / TWO_32), true);
    this.at += 8;
  }
}
