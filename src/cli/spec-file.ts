import { createReadStream } from 'node:fs';
import { errorMessage } from '../shared/error-details.js';
import { ConfigError } from '../shared/errors.js';
import { MAX_SPEC_BYTES, readDocuments } from '../slo/spec/documents.js';
import { SloError, type SpecNode } from '../slo/spec/node.js';

/** Stops reading once a file is known to be too large. */
export async function readSpec(file: string): Promise<SpecNode[]> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of (file === '-' ? process.stdin : createReadStream(file)) as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      if ((size += chunk.length) > MAX_SPEC_BYTES) break;
    }
  } catch (cause) {
    throw new SloError(file, `the file cannot be read: ${errorMessage(cause)}`, { cause });
  }
  return readDocuments(Buffer.concat(chunks), file === '-' ? 'stdin' : file);
}

export async function readSpecs(files: string[]): Promise<SpecNode[]> {
  if (files.length === 0) throw new ConfigError('Name a file of objectives.');
  const specs: SpecNode[] = [];
  for (const file of files) specs.push(...(await readSpec(file)));
  return specs;
}
