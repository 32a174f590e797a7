import { parseFrame } from '../frames.js';
import { h } from './dom.js';

/** The application's frames stand out, and those of libraries recede. */
export function stackTrace(stack: string): HTMLElement {
  const lines = stack.split('\n').map((line) => {
    const frame = parseFrame(line);
    return h('span', { class: frame && (frame.isApplication ? 'own-frame' : 'library-frame') }, `${line}\n`);
  });
  return h('pre', { class: 'stack' }, lines);
}
