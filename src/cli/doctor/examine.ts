import { applicationModuleFolders, packageFinder } from '../../sdk/instrumentations/installed.js';
import { resolveSettings } from '../../sdk/config/settings.js';
import { warnOfUnsupported } from '../../sdk/config/standard-env.js';
import { checkApi } from './api-copies.js';
import { describeSettings } from './configuration.js';
import { checkLibraries } from './libraries.js';
import { profileProblems } from './profiles.js';
import { checkRedis } from './redis.js';
import type { Checked, RedisState, Report, SignalState } from './report.js';
import { checkSetups } from './setups.js';
import { checkSignals, routeSignals } from './signals.js';
import { checkSilence } from './silence.js';
import { checkVariables } from './variables.js';
import { catchWarnings, ignoredVariable, warningProblem } from './watch.js';

/** For each server. They are all asked at once. */
const ANSWER_WITHIN_MS = 5000;
const UNCHECKED = 'a variable is invalid';

/** Runs every check. It changes this process's `argv` and environment, so it is for the command line alone. */
export async function examine(): Promise<Report> {
  // The SDK looks for the application from the entry file first, which here is spanlight's own.
  process.argv[1] = '';
  const variables = checkVariables(process.env);
  // With these out of the way the other options resolve.
  const refused = variables.invalid.filter(({ ofSdk }) => ofSdk);
  for (const { name } of refused) delete process.env[name];

  // The doctor learns from the SDK's warnings, which this variable can turn off.
  delete process.env['OTEL_LOG_LEVEL'];
  const warnings: string[] = [];
  catchWarnings(warnings, () => warnOfUnsupported(process.env));
  const settings = catchWarnings(warnings, resolveSettings);
  const routes = catchWarnings(warnings, () => routeSignals(settings));
  // The SDK's own finder also sees spanlight's dependencies, which under `npx` are not the application's.
  const find = packageFinder(applicationModuleFolders());
  const libraries = catchWarnings(warnings, () => checkLibraries(settings, find));
  const setups = checkSetups(find);
  const ignored = warnings.flatMap((warning) => ignoredVariable(warning) ?? []);
  const configuration = catchWarnings(warnings, () => describeSettings(settings, ignored));
  const api = checkApi();

  // The default that stands in for an invalid value may be a server for which the credentials were never meant.
  const unsent: Checked<SignalState[]> = {
    result: routes.map(([state, target]) => (target ? { ...state, detail: UNCHECKED } : state)),
    problems: [],
  };
  const unpinged: Checked<RedisState> = { result: { status: 'unchecked', detail: UNCHECKED }, problems: [] };
  // The SDK's sockets and timers keep no process alive.
  const keepAlive = setInterval(() => undefined, ANSWER_WITHIN_MS);
  const [signals, redis] = await Promise.all([
    refused.length > 0 ? unsent : checkSignals(routes, ANSWER_WITHIN_MS),
    variables.invalid.some(({ name }) => name.startsWith('SPANLIGHT_REDIS_')) ? unpinged : checkRedis(ANSWER_WITHIN_MS),
  ]).finally(() => clearInterval(keepAlive));

  const problems = [
    ...variables.problems,
    ...warnings.map(warningProblem),
    ...checkSilence(settings.config, configuration),
    ...profileProblems(settings.config),
    ...[signals, setups, libraries, api, redis].flatMap((each) => each.problems),
  ];
  return {
    ok: problems.length === 0,
    directory: process.cwd(),
    configuration,
    variables: variables.result,
    signals: signals.result,
    setups: setups.result,
    libraries: libraries.result,
    api: api.result,
    redis: redis.result,
    problems,
  };
}
