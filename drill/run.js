// npm run drill [-- words]: runs the drills whose name contains the words, or all of them, at full length.
import { DRILLS } from './drills.js';

for (const name of Object.keys(process.env)) if (/^(OTEL|SPANLIGHT|REDIS)_/.test(name)) delete process.env[name];

for (const { name, run } of DRILLS.filter((each) => each.name.includes(process.argv.slice(2).join(' ')))) {
  const cleanUps = [];
  try {
    console.log('ok      %s: %s', name, await run({ after: (step) => cleanUps.unshift(step) }, { isShort: false }));
  } catch (error) {
    console.log('FAILED  %s:', name, error);
    process.exitCode = 1;
  } finally {
    for (const step of cleanUps) await step();
  }
}
