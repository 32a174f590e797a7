// npm run bench [-- words]: runs the benchmarks whose name contains the words, or all of them.
import { availableParallelism, cpus } from 'node:os';
import { overhead } from './overhead.js';
import { primitives } from './primitives.js';
import { profiling } from './profiling.js';

const wanted = process.argv.slice(2).join(' ');
console.log(`Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0].model}`);

for (const { name, peer, target, run } of [...overhead, ...primitives, ...profiling].filter((each) =>
  each.name.includes(wanted),
)) {
  const result = await run();
  const figures = `spanlight ${result.ours.toFixed(0)} ${result.unit}, ${peer} ${result.peer.toFixed(0)} ${result.unit}`;
  const verdict = `${result.ratio.toFixed(2)} (target ${target.toFixed(2)}, ${result.ratio <= target ? 'met' : 'MISSED'})`;
  console.log(`${name.padEnd(32)}${verdict.padEnd(29)}${[figures, result.note].filter(Boolean).join('; ')}`);
}
