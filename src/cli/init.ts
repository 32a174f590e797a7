import { lstatSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { errorMessage } from '../shared/error-details.js';
import { ConfigError, SpanlightError } from '../shared/errors.js';
import { parse, type Command } from './command.js';
import { PACKAGE_ROOT } from './package-root.js';

/** The runbooks come along because the alerts link to them. */
const FOLDERS = ['alerts', 'dashboards', 'collector', 'docs/runbooks'];

type Outcome = 'created' | 'unchanged' | 'kept' | 'replaced';

function shippedFiles(): string[] {
  const paths = FOLDERS.flatMap((folder) =>
    readdirSync(join(PACKAGE_ROOT, folder), { recursive: true }).map((name) => join(folder, String(name))),
  );
  return paths.filter((path) => statSync(join(PACKAGE_ROOT, path)).isFile()).sort();
}

function copy(content: Buffer, target: string, force: boolean): Outcome {
  const existing = lstatSync(target, { throwIfNoEntry: false });
  if (existing?.isFile() && content.equals(readFileSync(target))) return 'unchanged';
  if (existing && !force) return 'kept';
  // A link is replaced, not written through to wherever it points.
  if (existing?.isSymbolicLink()) rmSync(target);
  mkdirSync(dirname(target), { recursive: true });
  writeFileSync(target, content, { flag: existing ? 'w' : 'wx' });
  return existing ? 'replaced' : 'created';
}

export const init: Command = {
  help: `spanlight init [dir] [options]
  Copies alerts/, dashboards/, collector/ and docs/runbooks/ into dir, by default the current one.
  --force   Replace files that differ; without it they are kept`,

  run(args) {
    const { values, positionals } = parse(args, { force: { type: 'boolean' } });
    const [directory = '.', extra] = positionals;
    if (extra !== undefined) throw new ConfigError('init takes one directory.');
    const outcomes = shippedFiles().map((file) => {
      const target = join(directory, file);
      try {
        const outcome = copy(readFileSync(join(PACKAGE_ROOT, file)), target, values.force === true);
        console.log('%s %s', outcome.padEnd(9), target);
        return outcome;
      } catch (cause) {
        throw new SpanlightError('SPANLIGHT_WRITE_FAILED', `cannot write ${target}: ${errorMessage(cause)}`, { cause });
      }
    });
    if (outcomes.includes('kept'))
      console.log('\nThe files that were kept differ from the shipped ones. --force replaces them.');
    console.log('\nTo start the stack: docker compose -f %s up', join(directory, 'collector/compose.yaml'));
  },
};
