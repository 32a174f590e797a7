import { ConfigError, SpanlightError } from '../shared/errors.js';
import { escapeControls } from '../shared/data/text.js';
import { fetchStatuses, REPORTED_WINDOWS, type ObjectiveStatus } from '../slo/report.js';
import { parse, type Command } from './command.js';
import { budgetName, PROMETHEUS_FLAGS, prometheusOf } from './prometheus-flags.js';

const TEXT_COLUMNS = 2;

function cells(status: ObjectiveStatus): string[] {
  const { service, objective, period, budgetLeft, burnRate } = status;
  return [
    service,
    budgetName(status),
    `${objective}%`,
    period,
    budgetLeft === null ? '-' : `${(budgetLeft * 100).toFixed(1)}%`,
    ...Object.values(burnRate).map((rate) => rate?.toFixed(2) ?? '-'),
  ].map(escapeControls);
}

function table(statuses: ObjectiveStatus[]): string {
  const head = [
    'SERVICE',
    'SLO',
    'OBJECTIVE',
    'PERIOD',
    'BUDGET LEFT',
    ...REPORTED_WINDOWS.map((window) => `BURN ${window}`),
  ];
  const rows = [head, ...statuses.map(cells)];
  const widths = head.map((_, at) => rows.reduce((widest, row) => Math.max(widest, row[at]?.length ?? 0), 0));
  const pad = (cell: string, at: number): string =>
    at < TEXT_COLUMNS ? cell.padEnd(widths[at] ?? 0) : cell.padStart(widths[at] ?? 0);
  const remark = (at: number): string => (statuses[at - 1]?.hasData === false ? '  no data: it matches no series' : '');
  return rows.map((row, at) => row.map(pad).join('  ') + remark(at)).join('\n');
}

export const sloReport: Command = {
  help: `spanlight slo report --prometheus <url> [options]
  Prints the budget left and the burn rates of each objective that Prometheus records.
  --header <name: value>   Send this header; may be repeated
  --json                   Print JSON instead of a table`,

  async run(args) {
    const { values, positionals } = parse(args, PROMETHEUS_FLAGS);
    if (positionals.length > 0) throw new ConfigError('The report takes --prometheus <url>, and no file.');
    const statuses = await fetchStatuses(prometheusOf(values));
    if (statuses.length === 0) {
      const advice = 'Load the rules, and allow two minutes after a service first reports.';
      throw new SpanlightError('SPANLIGHT_NO_OBJECTIVES', `that Prometheus records no objectives. ${advice}`);
    }
    console.log('%s', values.json ? JSON.stringify(statuses, null, 2) : table(statuses));
  },
};
