// Each span, log record or metric is encoded alone, as soon as it is complete. Its size is then known, a bad one costs
// no other, and the queue holds bytes where objects would outlive many collections and make the heap grow.
import type { Resource } from '@opentelemetry/resources';
import type { Signal } from '../../metrics/dropped.js';
import { JsonWriter } from './json-writer.js';
import { ProtobufWriter } from './protobuf-writer.js';
import { readJsonMessage } from './read-json.js';
import { field, LOG_RECORD, METRIC, RESOURCE, SCOPE, SPAN, type Field, type MessageSchema } from './schema.js';
import { writeMessage, writeNested, type Values } from './write-message.js';
import type { Encoding, Writer } from './writer.js';

export interface Scope {
  readonly name: string;
  readonly version?: string | undefined;
  readonly schemaUrl?: string | undefined;
}

export interface EncodedItem {
  readonly scope: Scope;
  readonly encoding: Encoding;
  readonly bytes: Buffer;
}

/** Items are written one after the other into slabs of this size, and stay there, so that none has to be copied. */
const SLAB_BYTES = 32 * 1024;
/** A slab with less room than this is left for a new one. */
const MIN_ROOM = 2048;
/** What a request takes for each item beside the item itself: a comma, or a tag and a length. */
export const ITEM_OVERHEAD = 5;

const newWriter = (encoding: Encoding, capacity: number): Writer =>
  encoding === 'json' ? new JsonWriter(capacity) : new ProtobufWriter(capacity);

const current: Partial<Record<Encoding, Writer>> = {};

/** The three lists of a request, from the outside in. */
function listsOf(suffix: string, items: string, item: MessageSchema): [resources: Field, scopes: Field, items: Field] {
  return [field(`resource${suffix}`, [1, [[]]]), field(`scope${suffix}`, [2, [[]]]), field(items, [2, [item]])];
}

const LISTS = {
  traces: listsOf('Spans', 'spans', SPAN),
  metrics: listsOf('Metrics', 'metrics', METRIC),
  logs: listsOf('Logs', 'logRecords', LOG_RECORD),
};
const RESOURCE_FIELD = field('resource', [1, RESOURCE]);
const SCOPE_FIELD = field('scope', [1, SCOPE]);
const SCHEMA_URL = [field('schemaUrl', [3, 'string'])];

/** The bytes of one span, log record or metric. Text longer than `maxText` is cut. */
export function encodeItem(signal: Signal, encoding: Encoding, values: Values, maxText = Infinity): Buffer {
  const writer = current[encoding] ?? newWriter(encoding, SLAB_BYTES);
  current[encoding] = undefined;
  writer.maxText = maxText;
  writer.begin();
  writeMessage(writer, LISTS[signal][2].message, values);
  const bytes = writer.end();
  // An item that has outgrown the slab would keep far more memory alive than it needs.
  if (writer.capacity > SLAB_BYTES) return Buffer.from(bytes);
  if (SLAB_BYTES - writer.used >= MIN_ROOM) current[encoding] = writer;
  return bytes;
}

/** An item that was written as JSON, before the receiver turned out to want protobuf, is written again. */
function bytesIn(encoding: Encoding, signal: Signal, item: EncodedItem): Buffer {
  if (item.encoding === encoding) return item.bytes;
  return encodeItem(
    signal,
    encoding,
    readJsonMessage(LISTS[signal][2].message, JSON.parse(item.bytes.toString()) as Values),
  );
}

export function encodeRequest(signal: Signal, encoding: Encoding, resource: Resource, items: EncodedItem[]): Buffer {
  const groups = new Map<Scope, Buffer[]>();
  let size = 0;
  for (const item of items) {
    const bytes = bytesIn(encoding, signal, item);
    size += bytes.length + ITEM_OVERHEAD;
    if (groups.get(item.scope)?.push(bytes) === undefined) groups.set(item.scope, [bytes]);
  }

  const [resources, scopes, list] = LISTS[signal];
  const writer = newWriter(encoding, size + 4096);
  writer.begin();
  writer.openList(resources);
  const ofResource = writer.open(resources, true);
  writeNested(writer, RESOURCE_FIELD, { attributes: resource.attributes });
  writer.openList(scopes);
  for (const [scope, members] of groups) {
    const ofScope = writer.open(scopes, true);
    writeNested(writer, SCOPE_FIELD, { ...scope, version: scope.version || undefined });
    writer.openList(list);
    for (const bytes of members) writer.encoded(list, bytes);
    writer.closeList();
    writeMessage(writer, SCHEMA_URL, { schemaUrl: scope.schemaUrl || undefined });
    writer.close(ofScope);
  }
  writer.closeList();
  writeMessage(writer, SCHEMA_URL, { schemaUrl: resource.schemaUrl || undefined });
  writer.close(ofResource);
  writer.closeList();
  return writer.end();
}
