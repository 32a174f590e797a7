// npm run drill [-- words]: runs the drills whose name contains the words, or all of them, at full length.
import { chosenByName } from '../scripts/choose.js';
import { isInstalled } from '../scripts/system-packages.js';
import { DRILLS } from './drills.js';

for (const name of Object.keys(process.env)) if (/^(OTEL|SPANLIGHT|REDIS)_/.test(name)) delete process.env[name];

for (const { name, run, needs = [] } of chosenByName(DRILLS)) {
  const cleanUps = [];
  try {
    const missing = needs.filter((program) => !isInstalled(program));
    if (missing.length > 0) throw new Error(`It needs ${missing.join(', ')}, which npm test installs.`);
    console.log('ok      %s: %s', name, await run({ after: (step) => cleanUps.unshift(step) }, { isShort: false }));
  } catch (error) {
    console.log('FAILED  %s:', name, error);
    process.exitCode = 1;
  } finally {
    for (const step of cleanUps) await step();
  }
}
