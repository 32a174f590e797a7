import { ConfigError } from '../shared/errors.js';
import { parse, type Command } from './command.js';

/** The logger throws on an invalid variable as it loads, and that is for the doctor to report. */
async function load(): Promise<{ runDoctor: (asJson: boolean) => Promise<void> }> {
  const hidden = Object.entries(process.env).filter(([name]) => name.startsWith('SPANLIGHT_LOG_'));
  for (const [name] of hidden) delete process.env[name];
  try {
    return await import('./doctor/run.js');
  } finally {
    Object.assign(process.env, Object.fromEntries(hidden));
  }
}

export const doctor: Command = {
  help: `spanlight doctor [options]
  Checks the application in the working directory, and this environment, for what would keep its telemetry from
  being seen. Exits with 1 if it finds a problem.
  --json   Print the report as JSON`,

  async run(args) {
    const { values, positionals } = parse(args, { json: { type: 'boolean' } });
    if (positionals.length > 0)
      throw new ConfigError("doctor takes no arguments. Run it in the application's directory.");
    const { runDoctor } = await load();
    await runDoctor(values.json === true);
  },
};
