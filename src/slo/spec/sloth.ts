import { boolean, text, textual } from '../../config/kinds.js';
import { literalTemplate, type AlertSettings, type Indicator, type Objective } from '../objective.js';
import type { SpecNode } from './node.js';
import {
  DEFAULT_MIN_BAD_EVENTS,
  lineOfText,
  objectiveName,
  readPairs,
  readPercent,
  readQuery,
  readRatio,
} from './values.js';

const alertName = textual('a name of letters, digits, _ and :', (name) =>
  /^[a-zA-Z_:][\w:]*$/.test(name) ? name : undefined,
);

function readSli(sli: SpecNode): Indicator {
  const kind = sli.only('events', 'raw', 'plugin').choice('events', 'raw', 'plugin');
  const node = sli.at(kind);
  if (kind === 'plugin')
    node.refuse("is Go code that only Sloth can run. Write the plugin's queries under events or raw.");
  if (kind === 'events') {
    node.only('error_query', 'total_query');
    return readRatio(node.at('total_query'), node.at('error_query'), false);
  }
  const ratio = node.only('error_ratio_query').at('error_ratio_query');
  const query = readQuery(ratio);
  return 'template' in query ? { kind: 'errorRatio', ...query } : ratio.refuse('must have {{.window}} as its range.');
}

/** The pairs under `key` at each level, the later levels winning. As in Sloth, they may be templates. */
function layered(levels: SpecNode[], key: string): Record<string, string> {
  const reserved = key === 'labels' ? ['slo'] : [];
  const entries = levels.flatMap((level) =>
    Object.entries(readPairs(level.at(key), reserved)).map(([name, template]): [string, string] => {
      // Prometheus refuses a whole file over one such template.
      if (template.lastIndexOf('{{') > template.lastIndexOf('}}'))
        level.at(key).at(name).refuse('has a {{ that is never closed.');
      return [name, template.replace(/(\$labels\.)sloth_(service|slo)\b/g, '$1$2')];
    }),
  );
  return Object.fromEntries(entries);
}

/** Checks a spec in Sloth's prometheus/v1 format, and returns the reader of its objectives. */
export function slothReader(spec: SpecNode, period: number): (slo: SpecNode) => Objective {
  const service = spec.only('version', 'service', 'labels', 'slos').at('service').required(lineOfText);

  return (slo) => {
    slo.only('name', 'objective', 'description', 'labels', 'sli', 'alerting');
    const name = slo.at('name').required(objectiveName);
    const alerting = slo.at('alerting').only('name', 'labels', 'annotations', 'page_alert', 'ticket_alert');
    const description = slo.at('description').value ? slo.at('description').required(text) : undefined;

    function alert(key: string): AlertSettings | undefined {
      const own = alerting.at(key).only('disable', 'labels', 'annotations');
      if (own.at('disable').optional(boolean)) return undefined;
      return {
        name: alerting.at('name').optional(alertName),
        labels: {
          sloth_service: literalTemplate(service),
          sloth_slo: name,
          sloth_severity: key.replace('_alert', ''),
          ...layered([spec, slo, alerting, own], 'labels'),
        },
        annotations: {
          ...(description && { description: literalTemplate(description) }),
          ...layered([alerting, own], 'annotations'),
        },
      };
    }

    return {
      name,
      percent: readPercent(slo.at('objective')),
      indicator: readSli(slo.at('sli')),
      page: alert('page_alert'),
      ticket: alert('ticket_alert'),
      minBadEvents: DEFAULT_MIN_BAD_EVENTS,
      job: service,
      service,
      period,
    };
  };
}
