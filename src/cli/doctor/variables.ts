import { readVariable, refusal, type Environment } from '../../config/resolve.js';
import { REDACTED } from '../../shared/secrets/names.js';
import { hideUrl } from './hide.js';
import { readersOf } from './known-variables.js';
import { editDistance, nearestVariable } from './nearest.js';
import type { Checked, Problem, Variable } from './report.js';

export interface CheckedVariables extends Checked<Variable[]> {
  /** The variables that would make their component throw. */
  invalid: { name: string; ofSdk: boolean }[];
}

/** A slip in the prefix counts, but SPOTLIGHT_ is someone else's. */
const looksOurs = (name: string): boolean => editDistance(name.toUpperCase().split('_')[0] ?? '', 'SPANLIGHT') <= 1;

/** Checks each SPANLIGHT_ variable's name and value. The value of an unknown one is never shown: it may be a secret. */
export function checkVariables(env: Environment): CheckedVariables {
  const checked: CheckedVariables = { result: [], problems: [], invalid: [] };
  const report = (message: Problem['message'], fix: Problem['fix']): void =>
    void checked.problems.push({ check: 'variables', message, fix });

  for (const name of Object.keys(env).filter(looksOurs).sort()) {
    const value = readVariable(env, name);
    if (value === undefined) continue;
    const matches = readersOf(name);
    const readers = matches.filter(({ kind }) => kind.fromText !== undefined);
    // The longest pattern explains most of the name.
    const [reader] = readers.toSorted((a, b) => b.pattern.length - a.pattern.length);
    const sensitive = readers.some(({ kind }) => kind.sensitive);
    if (matches.length === 0) {
      report(
        `${name} is not a variable that spanlight reads.`,
        `Rename or unset it. The nearest is ${nearestVariable(name)}.`,
      );
    } else if (reader === undefined) {
      report(`${name} is ignored: that option can only be set in code.`, 'Unset it, and pass the option in code.');
    } else if (readers.every(({ kind }) => kind.fromText?.(value) === undefined)) {
      checked.invalid.push({ name, ofSdk: reader.ofSdk });
      report(
        `${name} is invalid, so ${reader.ofSdk ? 'start()' : 'its component'} throws.`,
        `It ${refusal({ ...reader.kind, sensitive }, hideUrl(value))}`,
      );
    } else if (!reader.ofSdk) checked.result.push({ name, value: sensitive ? REDACTED : hideUrl(value) });
  }
  return checked;
}
