// Reads what a receiver says in its answer, in either encoding. An answer that cannot be read says nothing.
import { cut, escapeControls } from '../../shared/data/text.js';

const MAX_REASON = 1000;

type Fields = Map<number, (number | Buffer)[]>;

/** The varints and nested bytes of a protobuf message, by field number. Empty if it has fields of any other kind. */
function fieldsOf(message: number | Buffer | undefined): Fields {
  const fields: Fields = new Map();
  if (typeof message !== 'object') return fields;
  let at = 0;
  const varint = (): number => {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = message[at++] ?? 0;
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  };
  while (at < message.length) {
    const [tag, number] = [varint(), varint()];
    const isNested = (tag & 7) === 2;
    if ((!isNested && (tag & 7) !== 0) || !(at + (isNested ? number : 0) <= message.length)) return new Map();
    const values = fields.get(tag >>> 3) ?? [];
    values.push(isNested ? message.subarray(at, (at += number)) : number);
    fields.set(tag >>> 3, values);
  }
  return fields;
}

const first = (message: number | Buffer | undefined, field: number): number | Buffer | undefined =>
  fieldsOf(message).get(field)?.[0];

function jsonOf(body: Buffer): Record<string, unknown> | undefined {
  try {
    return body[0] === 0x7b ? (JSON.parse(body.toString()) as Record<string, unknown>) : undefined;
  } catch {
    return undefined;
  }
}

export const asReason = (text: unknown): string | undefined =>
  (typeof text === 'string' || Buffer.isBuffer(text)) && text.length > 0
    ? cut(escapeControls(text.toString().trim()), MAX_REASON)
    : undefined;

/** Why a request was refused: the message of a `google.rpc.Status`, or else the body as text. */
export function reasonIn(body: Buffer): string | undefined {
  return asReason(jsonOf(body)?.['message']) ?? asReason(first(body, 2)) ?? asReason(body);
}

/** How many items an accepting answer says were rejected all the same, and why. */
export function partialSuccessIn(body: Buffer): { rejected: number; reason: string | undefined } {
  const json = jsonOf(body);
  const members = Object.entries(Object(json?.['partialSuccess'] ?? json?.['partial_success']) as object);
  const named = (prefix: string): unknown => members.find(([name]) => name.startsWith(prefix))?.[1];
  const [count, reason] = json
    ? [named('rejected'), named('error')]
    : [1, 2].map((field) => first(first(body, 1), field));
  return { rejected: Number.isSafeInteger(Number(count)) ? Math.max(0, Number(count)) : 0, reason: asReason(reason) };
}

/** The milliseconds that the RetryInfo in a gRPC status asks for. Undefined if there is none. */
export function retryDelayIn(status: Buffer): number | undefined {
  const info = fieldsOf(status)
    .get(3)
    ?.find((detail) => String(first(detail, 1)).endsWith('google.rpc.RetryInfo'));
  if (info === undefined) return undefined;
  const delay = first(first(info, 2), 1);
  return (Number(first(delay, 1)) || 0) * 1000 + (Number(first(delay, 2)) || 0) / 1e6;
}
