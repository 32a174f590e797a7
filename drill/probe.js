// Asks a process that was started with PROBE for its memory after a full collection.
import { eventually } from '../test/helpers/net.js';

const PRELOAD = `process.on('SIGUSR2', () => { gc(); gc(); console.error('memory', JSON.stringify(process.memoryUsage())); })`;

export const PROBE = ['--expose-gc', '--import', `data:text/javascript,${encodeURIComponent(PRELOAD)}`];
export const MIB = 2 ** 20;
export const mib = (bytes) => `${(bytes / MIB).toFixed(1)} MiB`;

export async function memoryOf(run) {
  const known = run.stderr.length;
  run.child.kill('SIGUSR2');
  return JSON.parse(await eventually(() => /^memory (.*)\n/m.exec(run.stderr.slice(known))?.[1]));
}

/** Queued spans are bytes, which the heap does not count. */
export const retained = ({ heapUsed, arrayBuffers }) => heapUsed + arrayBuffers;
