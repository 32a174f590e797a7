// The filters that the page's URL, the flags of `spanlight show` and the arguments of the MCP tools have in common.
import { FINDING_KINDS, LEVELS } from '../model.js';

export interface Filter {
  type: 'string' | 'boolean' | 'integer';
  description: string;
  choices?: readonly string[];
}

const text = (description: string, choices?: readonly string[]): Filter => ({
  type: 'string',
  description,
  ...(choices && { choices }),
});

const COMMON = {
  service: text('Only this service'),
  since: text('Only the last stretch of time, such as 30s or 5m'),
  limit: { type: 'integer', description: 'How many to give, from 1 to 100. Default 20' },
} satisfies Record<string, Filter>;
const field = text('An attribute as name=value, or either alone');

/** What can be asked from outside the page. */
export const PUBLIC_QUERIES = {
  errors: {
    description: 'Errors grouped by type and origin, the commonest first, each with its stack and an example trace.',
    filters: { text: text('Part of the type, message, origin or entry'), ...COMMON },
  },
  findings: {
    description: 'Performance faults such as N+1 calls, the costliest first, each with advice and an example trace.',
    filters: { kind: text('One kind of finding', FINDING_KINDS), ...COMMON },
  },
  traces: {
    description: 'Traces in which one span meets all the filters, the newest first.',
    filters: {
      name: text("Part of a span's name"),
      field,
      min: text('Slower than this, such as 250ms'),
      error: { type: 'boolean', description: 'Only spans that failed' },
      sort: text('The order', ['newest', 'slowest']),
      ...COMMON,
    },
  },
  trace: {
    description: 'One trace: its spans with their self time and errors, and its log lines.',
    filters: {
      id: text("The trace's id, or at least its first 4 digits"),
      limit: { type: 'integer', description: 'How many spans to give, from 1 to 1000. Default 200' },
    },
  },
  logs: {
    description: 'Log lines, the newest first.',
    filters: {
      text: text('Part of the message or of a field, or a whole trace id'),
      field,
      level: text('This level and above', LEVELS),
      ...COMMON,
    },
  },
} satisfies Record<string, { description: string; filters: Record<string, Filter> }>;

export type PublicQuery = keyof typeof PUBLIC_QUERIES;

export const isPublicQuery = (name: unknown): name is PublicQuery =>
  typeof name === 'string' && Object.hasOwn(PUBLIC_QUERIES, name);

export const filtersOf = (name: PublicQuery): Record<string, Filter> => PUBLIC_QUERIES[name].filters;
