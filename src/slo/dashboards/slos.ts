import { DEPLOYMENT, RECORDED } from '../names.js';
import { selector } from '../promql.js';
import { CHOSEN_DEPLOYMENT, type DashboardSpec, type PanelSpec } from './parts.js';

const chosen = (name: string, ...more: string[]): string => selector(name, [CHOSEN_DEPLOYMENT, 'slo=~"$slo"', ...more]);
const legend = '{{job}} {{slo}}';

function burnRate(window: string, meaning: string): PanelSpec {
  return {
    title: `Burn rate over ${window}`,
    description: `At 1 the budget lasts exactly its period. With 30 days, ${meaning}.`,
    unit: 'suffix:×',
    decimals: 2,
    width: 8,
    targets: [{ expr: chosen(RECORDED.burnRate, `window="${window}"`), legend }],
  };
}

export const slos: DashboardSpec = {
  name: 'slos',
  title: 'SLOs and budgets',
  description: 'Error budgets and burn rates. Needs the rules of alerts/slo.yml or of spanlight slo.',
  filter: { name: 'slo', label: 'slo', of: RECORDED.objective },
  from: 'now-7d',
  panels: [
    {
      title: 'Objective',
      description: 'The share of events that must be good.',
      unit: 'percentunit',
      decimals: 4,
      stat: true,
      width: 8,
      targets: [{ expr: chosen(RECORDED.objective), legend }],
    },
    {
      title: 'Achieved',
      description: 'The share of good events over the period.',
      unit: 'percentunit',
      decimals: 4,
      stat: true,
      width: 8,
      targets: [{ expr: `1 - (1 - ${chosen(RECORDED.budgetLeft)}) * (1 - ${chosen(RECORDED.objective)})`, legend }],
    },
    {
      title: 'Budget left',
      description: 'Below zero, the objective is missed.',
      unit: 'percentunit',
      decimals: 2,
      stat: true,
      width: 8,
      colours: ['red', [0, 'orange'], [0.25, 'green']],
      targets: [{ expr: chosen(RECORDED.budgetLeft), legend }],
    },
    {
      title: 'Budget left over time',
      description: 'Each point looks back one period.',
      unit: 'percentunit',
      decimals: 2,
      targets: [{ expr: chosen(RECORDED.budgetLeft), legend }],
    },
    {
      title: 'Bad events',
      description: 'Their share over five minutes.',
      unit: 'percentunit',
      targets: [{ expr: chosen(RECORDED.errorRatio, 'window="5m"'), legend }],
    },
    burnRate('1h', '14.4 pages'),
    burnRate('6h', '6 pages'),
    burnRate('3d', '1 makes a ticket'),
    {
      title: 'Events',
      description: 'What the objective counts, each second.',
      unit: 'ops',
      targets: [{ expr: chosen(RECORDED.events), legend }],
    },
    {
      title: 'Firing alerts',
      description: 'Pages are critical, and tickets warnings.',
      unit: 'none',
      decimals: 0,
      targets: [
        {
          expr: `count by (${DEPLOYMENT}, slo, severity) (${chosen('ALERTS', 'slo!=""', 'alertstate="firing"')})`,
          legend: `${legend} {{severity}}`,
        },
      ],
    },
  ],
};
