// Reads stack traces, and tells the application's frames from those of libraries. The page uses this too.
import type { StackFrame } from './model.js';

const LIBRARY =
  /^(?:node:|internal\/|<|native$|index \d+$|$)|[\\/](?:node_modules|site-packages|dist-packages|lib[\\/]python[\d.]+)[\\/]/;
const MAX_LINE = 1000;

let ownFolder: string | undefined;

/** spanlight's own frames are a library's, wherever it is installed. */
export function setOwnFolder(folder: string): void {
  ownFolder = folder;
}

export function frameAt(name: string, location: string, line: number): StackFrame {
  const file = location.replace(/^file:\/\//, '');
  const isOwn = ownFolder !== undefined && file.startsWith(ownFolder);
  return { name, file, line, isApplication: !isOwn && !LIBRARY.test(file) };
}

/** One line of a stack trace as JavaScript, Java or Python write it. Undefined for any other line. */
export function parseFrame(text: string): StackFrame | undefined {
  const line = text.length > MAX_LINE ? '' : text.trim();
  const python = /^File "(.*)", line (\d+), in (.*)$/.exec(line);
  if (python) return frameAt(python[3] ?? '', python[1] ?? '', Number(python[2]));
  if (!line.startsWith('at ')) return undefined;
  const rest = line.replace(/^at (?:async )?/, '');
  const [, name = '', place = rest] = /^([^(]*?) ?\((.*)\)$/.exec(rest) ?? [];
  const [, file, number] = /^(.*?):(\d+)(?::\d+)?$/.exec(place) ?? [];
  return file === undefined ? frameAt(name, '', 0) : frameAt(name, file, Number(number));
}

/** The innermost first. */
export function framesOf(stack: string): StackFrame[] {
  const frames = stack.split('\n').flatMap((line) => parseFrame(line) ?? []);
  return stack.startsWith('Traceback') ? frames.reverse() : frames;
}

/** Such as `charge (shop/payments.ts:19)`. */
export function frameText({ name, file, line }: StackFrame): string {
  // A compiler such as tsx puts a whole file on line 1, and a profile has no source map.
  const place = `${file.split(/[\\/]/).slice(-2).join('/')}${line > 1 ? `:${line}` : ''}`;
  if (file === '') return name;
  return name === '' || name === '<anonymous>' ? place : `${name} (${place})`;
}

/** The application's innermost frame, or an empty text. */
export function originOf(stack: string): string {
  const frame = framesOf(stack).find(({ isApplication }) => isApplication);
  return frame ? frameText(frame) : '';
}
