import { isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseAllDocuments, type Document } from 'yaml';
import { errorMessage } from '../../shared/error-details.js';
import { SloError, SpecNode, type Path } from './node.js';

export const MAX_SPEC_BYTES = 1024 * 1024;

/** UTF-16 shows in its byte-order mark or, without one, in the zero half of a first character that is ASCII. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || first === 0 ? 'utf-16be' : 'utf-8';
}

function decode(content: string | Uint8Array, file: string): string {
  if (Buffer.byteLength(content) > MAX_SPEC_BYTES)
    throw new SloError(`${file}:1`, 'the file is larger than the limit of 1 MiB.');
  const decoded = typeof content === 'string' ? content : new TextDecoder(encodingOf(content)).decode(content);
  const text = decoded.replace(/^\uFEFF/gm, '').replace(/\r\n?/g, '\n');
  const unreadable = text.search(/[\0\uFFFD]/);
  if (unreadable === -1) return text;
  const line = text.slice(0, unreadable).split('\n').length;
  throw new SloError(`${file}:${line}`, 'this line is neither UTF-8 nor UTF-16 text. Save the file as UTF-8.');
}

/** The offset of the key or item at `path`, or of the nearest one above it that exists. */
function offsetOf(document: Document, path: Path): number {
  let node: unknown = document.contents;
  let offset = document.contents?.range?.[0] ?? 0;
  for (const step of path) {
    if (isAlias(node)) node = node.resolve(document);
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && String(key.value) === step) : undefined;
    const marker: unknown = isSeq(node) ? node.items[Number(step)] : pair?.key;
    if (!isNode(marker)) break;
    offset = marker.range?.[0] ?? offset;
    node = pair ? pair.value : marker;
  }
  return offset;
}

/** What comes along when a file is copied from a page or a chat. Inside a description, any of these is just text. */
const SLIPS: [pattern: RegExp, advice: string][] = [
  [/^\s*(?:```|~~~)/, 'is a Markdown fence. Remove the fences.'],
  [/^[\s-]*\u00a0|^[\s-]*"?[\w./-]+"?:\s*\u00a0/, 'has a no-break space (U+00A0). Retype it as an ordinary space.'],
  [/(?:^|[\s,])\/\/(?!\w+\.\w)/, 'has a // comment, which neither YAML nor JSON knows. Use #.'],
];

function slipIn(text: string): string | undefined {
  for (const [at, line] of text.split('\n').entries()) {
    const advice = SLIPS.find(([pattern]) => pattern.test(line.slice(0, 1000)))?.[1];
    if (advice !== undefined) return ` Line ${at + 1} ${advice}`;
  }
  return undefined;
}

/** The documents of a YAML or JSON file, empty ones left out. */
export function readDocuments(content: string | Uint8Array, file: string): SpecNode[] {
  const lineCounter = new LineCounter();
  const place = (offset: number): string => `${file}:${Math.max(1, lineCounter.linePos(offset).line)}`;
  const text = decode(content, file);
  const slip = slipIn(text);
  const documents = parseAllDocuments(text, {
    lineCounter,
    merge: true,
    prettyErrors: false,
    logLevel: 'error',
  });

  const nodes = documents.flatMap((document) => {
    const [problem] = [...document.errors, ...document.warnings];
    if (problem)
      throw new SloError(place(problem.pos[0]), `this is not valid YAML or JSON: ${problem.message}.${slip ?? ''}`, {
        cause: problem,
      });
    let value: unknown;
    try {
      value = document.toJS();
    } catch (cause) {
      throw new SloError(place(offsetOf(document, [])), `this document cannot be read: ${errorMessage(cause)}.`, {
        cause,
      });
    }
    return value === null
      ? []
      : [new SpecNode(value, { isFile: true, slip, place: (path) => place(offsetOf(document, path)) })];
  });
  if (nodes.length === 0) throw new SloError(`${file}:1`, 'the file holds no objectives.');
  return nodes;
}
