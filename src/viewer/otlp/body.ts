import type { IncomingMessage } from 'node:http';
import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { MIB } from '../../config/kinds.js';
import { errorMessage } from '../../shared/error-details.js';
import { Refusal } from '../refusal.js';
import { decodeProtobuf } from './protobuf.js';

export const PROTOBUF = 'application/x-protobuf';
const MAX_BODY_BYTES = 16 * MIB;
const MAX_JSON_OBJECTS = 1_000_000;

const tooLarge = (what: string): Refusal =>
  new Refusal(413, `The body ${what} more than ${MAX_BODY_BYTES / MIB} MiB. Send smaller batches.`);

export const contentTypeOf = ({ headers }: IncomingMessage): string | undefined =>
  headers['content-type']?.split(';')[0]?.trim().toLowerCase();

/** What comes after the limit is read and discarded, so that the sender gets to see the answer. */
export function collect(request: IncomingMessage): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    if (Number(request.headers['content-length']) > MAX_BODY_BYTES) return reject(tooLarge('is'));
    const chunks: Buffer[] = [];
    let size = 0;
    request.on('data', (chunk: Buffer) => {
      if ((size += chunk.length) <= MAX_BODY_BYTES) return void chunks.push(chunk);
      chunks.length = 0;
      reject(tooLarge('is'));
    });
    request.on('end', () => resolve(Buffer.concat(chunks)));
    request.on('error', () => reject(new Refusal(400, 'The body ended early.')));
  });
}

function parseJson(bytes: Buffer): unknown {
  let objects = 0;
  for (const bracket of [0x7b, 0x5b])
    for (let at = bytes.indexOf(bracket); at >= 0; at = bytes.indexOf(bracket, at + 1))
      if (++objects > MAX_JSON_OBJECTS) throw new Refusal(413, 'The body holds too many values. Send smaller batches.');
  return JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes));
}

/** Reads an OTLP request in either encoding, or throws a Refusal. */
export async function readRequest(signal: string, request: IncomingMessage): Promise<unknown> {
  const type = contentTypeOf(request);
  const encoding = request.headers['content-encoding']?.trim().toLowerCase() || 'identity';
  if (type !== PROTOBUF && type !== 'application/json')
    throw new Refusal(415, `The content type must be application/json or ${PROTOBUF}.`);
  if (encoding !== 'gzip' && encoding !== 'identity') throw new Refusal(415, 'The only content encoding is gzip.');
  try {
    let bytes = await collect(request);
    if (encoding === 'gzip') bytes = await promisify(gunzip)(bytes, { maxOutputLength: MAX_BODY_BYTES });
    return type === PROTOBUF ? decodeProtobuf(signal, bytes) : parseJson(bytes);
  } catch (error) {
    if (error instanceof Refusal) throw error;
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge('inflates to');
    throw new Refusal(400, `The body cannot be read as ${type}: ${errorMessage(error)}`);
  }
}
