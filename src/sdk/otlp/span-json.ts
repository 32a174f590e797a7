// Writes the same OTLP/JSON as the stock serializer, but each span as it ends, and straight to bytes. The stock one
// builds a second tree of objects, and the spans that wait for it outlive many collections and make the heap grow.
import type { Resource } from '@opentelemetry/resources';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import { LeanSpan } from '../spans/lean-span.js';
import { BLOCK_BYTES, BlockPool, type Block } from './blocks.js';
import { roomFor, writeLean } from './lean-json.js';
import { attributes, field, scopeText, spanText, type Scope } from './span-text.js';

/** A comma and one span, within a block of bytes that it shares with its neighbours. */
export interface EncodedSpan {
  readonly scope: Scope;
  readonly block: Block;
  readonly start: number;
  readonly end: number;
}

/** A span's room is guessed generously, which for a large one would leave much of a block unused. */
const MAX_GUESSED_ROOM = BLOCK_BYTES / 16;

/** A character takes at most three bytes, and measuring them would cost as much as writing them. */
const roomForText = (text: string): number =>
  3 * text.length > MAX_GUESSED_ROOM ? Buffer.byteLength(text) : 3 * text.length;

/** Neighbours in a block are copied in one piece. */
function bytesOf(spans: EncodedSpan[]): Buffer[] {
  const pieces: Buffer[] = [];
  let from = (spans[0]?.start ?? 0) + ','.length;
  spans.forEach(({ block, end }, at) => {
    const next = spans[at + 1];
    if (next?.block === block && next.start === end) return;
    pieces.push(block.bytes.subarray(from, end));
    from = next?.start ?? 0;
  });
  return pieces;
}

function requestParts(spans: EncodedSpan[], resource: Resource): Buffer[] {
  const groups = new Map<string, { scope: Scope; members: EncodedSpan[] }>();
  let group: { scope: Scope; members: EncodedSpan[] } | undefined;
  for (const span of spans) {
    const { scope } = span;
    if (group?.scope !== scope) {
      const key = `${scope.name}@${scope.version ?? ''}:${scope.schemaUrl ?? ''}`;
      groups.set(key, (group = groups.get(key) ?? { scope, members: [] }));
    }
    group.members.push(span);
  }
  const schemaUrl = field('schemaUrl', resource.schemaUrl || undefined);
  const parts = [
    `{"resourceSpans":[{"resource":{"attributes":${attributes(resource.attributes)},"droppedAttributesCount":0${schemaUrl}},"scopeSpans":[`,
    ...[...groups.values()].flatMap(({ scope, members }, at) => [
      `${at > 0 ? ',' : ''}{"scope":${scopeText(scope)},"spans":[`,
      ...bytesOf(members),
      `]${field('schemaUrl', scope.schemaUrl)}}`,
    ]),
    `]${schemaUrl}}]}`,
  ];
  return parts.map((part) => (typeof part === 'string' ? Buffer.from(part) : part));
}

export class SpanWriter {
  private readonly pool = new BlockPool();
  private readonly bodies = new WeakMap<Uint8Array, Block>();
  private block: Block | undefined;
  private used = 0;

  write(span: ReadableSpan): EncodedSpan {
    const room = span instanceof LeanSpan ? roomFor(span) : Infinity;
    const text = room > MAX_GUESSED_ROOM ? spanText(span) : undefined;
    const block = this.blockWith(text === undefined ? room : roomForText(text));
    const start = this.used;
    this.used =
      text === undefined
        ? writeLean(block.bytes, block.view, start, span as LeanSpan)
        : start + block.bytes.write(text, start);
    block.users++;
    return { scope: span.instrumentationScope, block, start, end: this.used };
  }

  request(spans: EncodedSpan[], resource: Resource): Uint8Array {
    const parts = requestParts(spans, resource);
    const size = parts.reduce((sum, part) => sum + part.length, 0);
    // A small request would hold a whole block through an outage.
    if (size < BLOCK_BYTES / 8) return Buffer.concat(parts, size);
    const block = this.pool.take(size);
    const body = block.bytes.subarray(
      0,
      parts.reduce((at, part) => at + part.copy(block.bytes, at), 0),
    );
    this.bodies.set(body, block);
    return body;
  }

  /** Nothing may read the spans or their request afterwards. */
  release(spans: EncodedSpan[], body: Uint8Array): void {
    for (const { block } of spans) this.pool.release(block);
    const block = this.bodies.get(body);
    if (block !== undefined) this.pool.release(block);
  }

  private blockWith(room: number): Block {
    if (this.block === undefined || room > this.block.bytes.length - this.used) {
      if (this.block !== undefined) this.pool.release(this.block);
      this.block = this.pool.take(room);
      this.used = 0;
    }
    return this.block;
  }
}
