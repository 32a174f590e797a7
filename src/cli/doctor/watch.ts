// The doctor runs the SDK's own resolution, and learns from what that reads and says.
import { readVariable, type Environment } from '../../config/resolve.js';
import { REDACTED } from '../../shared/secrets/names.js';
import type { Problem } from './report.js';

/** Runs `work` with a stand-in for `env`, and gives the variables that it read and that are set, in order. */
export function watchReads<Result>(env: Environment, work: (env: Environment) => Result): [Result, string[]] {
  const read = new Set<string>();
  const get = (_: object, name: string): string | undefined => {
    if (readVariable(env, name) !== undefined) read.add(name);
    return env[name];
  };
  return [work(new Proxy({}, { get })), [...read]];
}

/** Runs `work`, and adds the SDK's warnings to `warnings` in place of printing them. */
export function catchWarnings<Result>(warnings: string[], work: () => Result): Result {
  const { warn } = console;
  console.warn = (line: string): void => void warnings.push(line.replace(/^spanlight: /, ''));
  try {
    return work();
  } finally {
    console.warn = warn;
  }
}

/** The OTEL_ variable that a warning refuses. */
export const ignoredVariable = (warning: string): string | undefined => /^(OTEL_\w+) is ignored: /.exec(warning)?.[1];

export function warningProblem(warning: string): Problem {
  const variable = ignoredVariable(warning);
  if (variable === undefined) {
    const fix = warning.startsWith('a TLS file')
      ? 'Point the CERTIFICATE or CLIENT_KEY variable at a readable PEM file.'
      : 'Leave the path of the signal out of the endpoint.';
    return { check: 'configuration', message: warning.replace(/^./, (first) => first.toUpperCase()), fix };
  }
  // The value has been cut short by now, so a URL in it can no longer be taken apart.
  const rule = warning.replace(/^.*? is ignored: it /, 'It ').replace(/, not ".*[:@?=].*"/, `, not ${REDACTED}`);
  return { check: 'variables', message: `${variable} has an invalid value, which is ignored.`, fix: rule };
}
