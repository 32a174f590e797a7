#!/usr/bin/env node
import { ConfigError, SpanlightError } from '../shared/errors.js';
import { readManifest } from '../shared/runtime/packages.js';
import { terminalText } from '../shared/data/text.js';
import type { Command } from './command.js';
import { dev } from './dev.js';
import { doctor } from './doctor.js';
import { init } from './init.js';
import { PACKAGE_ROOT } from './package-root.js';
import { show } from './show.js';
import { sloReplay } from './slo-replay.js';
import { sloReport } from './slo-report.js';
import { slo } from './slo.js';

/** A longer name comes before the name that it starts with. */
const COMMANDS: [words: string[], command: Command][] = [
  [['dev'], dev],
  [['doctor'], doctor],
  [['init'], init],
  [['show'], show],
  [['slo', 'replay'], sloReplay],
  [['slo', 'report'], sloReport],
  [['slo'], slo],
];

const args = process.argv.slice(2);
/** What follows `--` belongs to another program. */
const ownArgs = args.includes('--') ? args.slice(0, args.indexOf('--')) : args;
const [words = [], command] = COMMANDS.find(([name]) => name.every((word, at) => args[at] === word)) ?? [];
const related = COMMANDS.filter(([name]) => words.every((word, at) => name[at] === word));
const help = related
  .map(([, each]) => each.help)
  .sort()
  .join('\n\n');

/** What follows a mistake. A command's whole help would push the message off the screen. */
const reminder = command
  ? `${command.help.split('\n', 1)[0]}\nRun spanlight ${words.join(' ')} --help for more.`
  : help;

async function main(): Promise<void> {
  if (args.length === 0 || args[0] === 'help' || ownArgs.includes('--help') || ownArgs.includes('-h'))
    console.log(help);
  else if (args[0] === '--version' || args[0] === '-v') console.log(readManifest(PACKAGE_ROOT)?.version);
  else if (command === undefined) throw new ConfigError(`There is no command ${args[0]}.`);
  else await command.run(args.slice(words.length));
}

// A reader such as `head` may close the pipe early.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

main().catch((error: unknown) => {
  if (!(error instanceof SpanlightError)) throw error;
  const isMisuse = error instanceof ConfigError;
  console.error('spanlight: %s%s', terminalText(error.message), isMisuse ? `\n\n${reminder}` : '');
  process.exitCode = isMisuse ? 2 : 1;
});
