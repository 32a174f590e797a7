import { isRecord } from '../config/kinds.js';
import { ConfigError, SpanlightError } from '../shared/errors.js';
import { terminalJson, terminalText } from '../shared/data/text.js';
import { filtersOf, isPublicQuery, PUBLIC_QUERIES, type PublicQuery } from '../viewer/queries/filters.js';
import type { PublicAnswer } from '../viewer/queries/public-answers.js';
import { parse, type Command } from './command.js';
import { linesOf } from './show-text.js';
import { DEFAULT_PORT, portFlag } from './viewer-port.js';

const TIMEOUT_MS = 15_000;
const NAMES = Object.keys(PUBLIC_QUERIES) as PublicQuery[];

/** A trace's id is given without a flag. */
const flagsOf = (name: PublicQuery): [string, ReturnType<typeof filtersOf>[string]][] =>
  Object.entries(filtersOf(name)).filter(([key]) => key !== 'id');

function helpFor(name: PublicQuery): string {
  const flags = flagsOf(name).filter(([key]) => name === 'trace' || !['service', 'since', 'limit'].includes(key));
  const lines = flags.map(
    ([key, { description, choices }]) =>
      `    --${key.padEnd(9)} ${description}${choices ? `: ${choices.join(', ')}` : ''}`,
  );
  return [
    `  ${(name === 'trace' ? 'trace <id>' : name).padEnd(13)} ${PUBLIC_QUERIES[name].description}`,
    ...lines,
  ].join('\n');
}

async function ask(port: number, name: PublicQuery, filters: URLSearchParams): Promise<PublicAnswer> {
  const advice = 'Start one with `npx spanlight dev -- node app.js`, or give the port of a running one with --port.';
  const url = `http://127.0.0.1:${port}/api/show/${name}?${filters.toString()}`;
  const response = await fetch(url, { redirect: 'manual', signal: AbortSignal.timeout(TIMEOUT_MS) }).catch(
    (cause: unknown) => {
      throw new SpanlightError('SPANLIGHT_NO_VIEWER', `no viewer answers on port ${port}. ${advice}`, { cause });
    },
  );
  const body: unknown = await response.json().catch(() => undefined);
  const { json, message } = isRecord(body) ? body : ({} as Record<string, unknown>);
  if (response.ok && (name === 'trace' ? isRecord(json) : Array.isArray(json))) return body as PublicAnswer;
  if (!response.headers.has('cross-origin-resource-policy') || typeof message !== 'string')
    throw new SpanlightError(
      'SPANLIGHT_NO_VIEWER',
      `what answers on port ${port} is not spanlight's viewer. ${advice}`,
    );
  throw response.status === 400 ? new ConfigError(message) : new SpanlightError('SPANLIGHT_QUERY_FAILED', message);
}

export const show: Command = {
  help: `spanlight show errors | findings | traces | trace <id> | logs [options]
  Asks a running \`spanlight dev\`.
  --port N        The viewer's. Default ${DEFAULT_PORT}
  --json          Print JSON instead of text
  Each list takes --service NAME, --since 5m and --limit N (default 20, at most 100).
${NAMES.map(helpFor).join('\n')}`,

  async run(args) {
    const allFlags = Object.fromEntries(
      NAMES.flatMap(flagsOf).map(([key, { type }]) => [key, { type: type === 'boolean' ? type : 'string' } as const]),
    );
    const { values, positionals } = parse(args, { ...allFlags, port: { type: 'string' }, json: { type: 'boolean' } });
    const { port, json: asJson, ...given } = values;
    const [name, ...rest] = positionals;
    if (!isPublicQuery(name)) throw new ConfigError(`show needs one of ${NAMES.join(', ')}.`);
    if (rest.length !== Number(name === 'trace'))
      throw new ConfigError(name === 'trace' ? 'show trace needs one id.' : `show ${name} takes only options.`);
    const filters = new URLSearchParams(
      Object.entries({ ...given, ...(rest[0] && { id: rest[0] }) }).map(([key, value]): [string, string] => [
        key,
        String(value),
      ]),
    );
    const { json, notice } = await ask(portFlag(port, 1), name, filters);
    console.log('%s', asJson ? terminalJson(json, 2) : linesOf(name, json).map(terminalText).join('\n'));
    if (notice) console.error('spanlight: %s', terminalText(notice));
  },
};
