// npm run bench [-- words]: runs the benchmarks whose name contains the words, or all of them.
import { availableParallelism, cpus } from 'node:os';
import { chosenByName } from '../scripts/choose.js';
import { calls } from './calls.js';
import { canPin } from './cores.js';
import { primitives } from './primitives.js';
import { profiling } from './profiling.js';
import { recorder } from './recorder.js';
import { requests } from './requests.js';

const chosen = chosenByName([...requests, ...calls, ...recorder, ...primitives, ...profiling]);
console.log(`Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0].model}`);
if (!canPin) console.log('Without taskset the variants share no core, so ratios will vary more.');

for (const { name, run, ...defaults } of chosen) {
  /** The parts whose control has failed. */
  const doubted = new Set();
  for (const result of [await run()].flat()) {
    const {
      part,
      target,
      ratio,
      spread,
      ours,
      peer,
      ourName = 'spanlight',
      peerName,
      unit,
      note,
      footer,
    } = { ...defaults, ...result };
    const figures = `${ourName} ${ours.toFixed(0)} ${unit}, ${peerName} ${peer.toFixed(0)} ${unit}`;
    // Where noise makes a variant seem to add nothing, the ratio says nothing.
    const outcome = ours <= 0 || peer <= 0 ? 'NO RESULT' : ratio <= target ? 'met' : 'MISSED';
    const verdict = target ? `target ${target.toFixed(2)}, ${outcome}${doubted.has(part) ? '?' : ''}` : '';
    const trust = peerName === 'control' ? `control, ${Math.abs(ratio - 1) <= 0.1 ? 'within' : 'NOT within'} 10%` : '';
    if (trust.includes('NOT')) doubted.add(part);
    const measured = `${ratio.toFixed(2)}${spread ? ` (${spread.map((each) => each.toFixed(2)).join(' to ')})` : ''}`;
    const title = [name, part].filter(Boolean).join(': ');
    console.log(
      title.padEnd(44) +
        measured.padEnd(21) +
        (verdict || trust).padEnd(25) +
        [figures, note].filter(Boolean).join('; '),
    );
    if (footer) console.log(`  ${footer}`);
  }
}
