import { duration, type Kind } from '../config/kinds.js';
import { escapeControls } from '../shared/data/text.js';
import { promDuration } from '../slo/promql.js';
import { replay, type Replay, type ReplayedAlert } from '../slo/replay/replay.js';
import { DAY, MINUTE } from '../slo/rules/rule.js';
import { readObjectives } from '../slo/spec/read.js';
import { DEFAULT_PERIOD, period } from '../slo/spec/values.js';
import { flag, parse, type Command } from './command.js';
import { budgetName, PROMETHEUS_FLAGS, prometheusOf } from './prometheus-flags.js';
import { readSpecs } from './spec-file.js';

const history = duration({ min: MINUTE, max: 90 * DAY });
const since: Kind<number> = {
  expected: 'a time from 1m to 90d, such as 12h or 7d',
  // `1M` may well mean a month, and is not taken for a minute.
  fromValue: (text) => (String(text).includes('M') ? undefined : history.fromText(String(text))),
};

const minuteOf = (time: string): string => `${time.slice(0, 16).replace('T', ' ')} UTC`;
const percent = (share: number | null, decimals: number): string => `${((share ?? 0) * 100).toFixed(decimals)}%`;

function alertLine({ alert, urgency, firedAt, clearedAt }: ReplayedAlert): string {
  const end =
    clearedAt === null
      ? 'is still firing'
      : `cleared ${minuteOf(clearedAt)}, after ${promDuration(Date.parse(clearedAt) - Date.parse(firedAt))}`;
  return `  ${urgency.padEnd(6)} ${alert} fired ${minuteOf(firedAt)} and ${end}`;
}

function describe(result: Replay): string {
  const { service, objective, period: length, hasData, badShare, budgetSpent, alerts } = result;
  const title = escapeControls(`${service} ${budgetName(result)} (${objective}% over ${length})`.trim());
  if (!hasData) return `${title}\n  No data: it matches no series in this time.`;
  const spending = `  ${percent(badShare, 3)} of the events were bad, which spent ${percent(budgetSpent, 1)} of the budget.`;
  return [title, spending, ...(alerts.length > 0 ? alerts.map(alertLine) : ['  No alert would have fired.'])].join(
    '\n',
  );
}

/** Rewrites one line on a terminal. Elsewhere it writes a line for each quarter. */
function progressLine(): { show(share: number): void; clear(): void } {
  const { stderr } = process;
  let quarters = 0;
  return {
    show(share) {
      const text = `Reading the history: ${Math.floor(share * 100)}%`;
      if (stderr.isTTY) stderr.write(`\r${text}`);
      else if (Math.floor(share * 4) > quarters) stderr.write(`${text}\n`);
      quarters = Math.floor(share * 4);
    },
    clear: () => void (stderr.isTTY && stderr.write('\r\x1b[K')),
  };
}

export const sloReplay: Command = {
  help: `spanlight slo replay <file>... --prometheus <url> [options]
  Works out from past metrics when the objectives would have alerted. It needs no rules loaded.
  --since <duration>       How far to look back (default 7d, at most 90d)
  --period <duration>      For objectives that name none (default 30d)
  --header <name: value>   Send this header; may be repeated
  --json                   Print JSON instead of text`,

  async run(args) {
    const { values, positionals } = parse(args, {
      ...PROMETHEUS_FLAGS,
      since: { type: 'string' },
      period: { type: 'string' },
    });
    const prometheus = prometheusOf(values);
    const time = { since: flag('since', since, values.since) ?? 7 * DAY, now: Date.now() };
    const objectives = readObjectives(
      await readSpecs(positionals),
      flag('period', period, values.period) ?? DEFAULT_PERIOD,
    );
    const [results, progress] = [[] as Replay[], progressLine()];
    try {
      for (const [at, objective] of objectives.entries())
        results.push(
          ...(await replay(prometheus, objective, time, (share) => progress.show((at + share) / objectives.length))),
        );
    } finally {
      progress.clear();
    }
    console.log('%s', values.json ? JSON.stringify(results, null, 2) : results.map(describe).join('\n\n'));
  },
};
