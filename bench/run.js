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
  for (const result of [await run()].flat()) {
    const { part, target, ratio, ours, peer, peerName, unit, note, footer } = { ...defaults, ...result };
    const figures = `spanlight ${ours.toFixed(0)} ${unit}, ${peerName} ${peer.toFixed(0)} ${unit}`;
    const verdict = target ? ` (target ${target.toFixed(2)}, ${ratio <= target ? 'met' : 'MISSED'})` : '';
    const title = [name, part].filter(Boolean).join(': ');
    console.log(
      title.padEnd(36) + (ratio.toFixed(2) + verdict).padEnd(29) + [figures, note].filter(Boolean).join('; '),
    );
    if (footer) console.log(`  ${footer}`);
  }
}
