// Sloth's two formats: its plain file, and its Kubernetes resource, which has the same keys in camel case.
import { boolean } from '../../config/kinds.js';
import { DEPLOYMENT_LABELS } from '../names.js';
import { literalTemplate, variantOf, type AlertSettings, type Indicator, type Objective } from '../objective.js';
import type { SpecNode } from './node.js';
import { alertName, DEFAULT_MIN_BAD_EVENTS, described, lineOfText, objectiveName, readMetadata } from './values.js';
import { readPairs, readPercent, readQuery, readRatio, SERIES_LABELS } from './values.js';

/** Gives a key as one of the two formats spells it. */
type KeyInFormat = (key: string) => string;

const camelCase: KeyInFormat = (key) => key.replace(/_(\w)/g, (_, letter: string) => letter.toUpperCase());
const PLUGINS = 'a plugin is Go code that only Sloth can run.';

function readSli(sli: SpecNode, spelled: KeyInFormat): Indicator {
  sli.without({ plugin: `${PLUGINS} Write its queries under events or raw.` }).only('events', 'raw');
  const node = sli.at(sli.choice('events', 'raw'));
  if (sli.has('events')) {
    const [errors, total] = [spelled('error_query'), spelled('total_query')];
    node.only(errors, total);
    return { ...readRatio(node.at(total), node.at(errors), false), isAsWritten: true };
  }
  const ratio = node.only(spelled('error_ratio_query')).at(spelled('error_ratio_query'));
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
      return [name, template];
    }),
  );
  return Object.fromEntries(entries);
}

function readSpec(spec: SpecNode, period: number, spelled: KeyInFormat): (slo: SpecNode) => Objective {
  spec.without({ [spelled('slo_plugins')]: PLUGINS }).only('version', 'service', 'labels', 'slos');
  const service = spec.at('service').required(lineOfText);

  return (slo) => {
    slo.without({ plugins: PLUGINS }).only('name', 'objective', 'description', 'labels', 'sli', 'alerting');
    const name = slo.at('name').required(objectiveName);
    const alerting = slo
      .at('alerting')
      .only('name', 'labels', 'annotations', spelled('page_alert'), spelled('ticket_alert'));
    const slothLabels = { sloth_id: `${service}-${name}`, sloth_service: service, sloth_slo: name };
    const plainLabels = Object.entries(layered([spec, slo], 'labels')).filter(([, value]) => !value.includes('{{'));
    const seriesLabels = Object.fromEntries(plainLabels.filter(([label]) => !SERIES_LABELS.includes(label)));

    function alert(urgency: string): AlertSettings | undefined {
      const own = alerting.at(spelled(`${urgency}_alert`)).only('disable', 'labels', 'annotations');
      if (own.at('disable').optional(boolean)) return undefined;
      return {
        name: alerting.at('name').optional(alertName),
        labels: {
          sloth_service: literalTemplate(service),
          sloth_slo: name,
          sloth_severity: urgency,
          ...layered([spec, slo, alerting, own], 'labels'),
        },
        annotations: { ...described(slo.at('description')), ...layered([alerting, own], 'annotations') },
      };
    }

    const [percent, indicator] = [readPercent(slo.at('objective')), readSli(slo.at('sli'), spelled)];
    const [page, ticket] = [alert('page'), alert('ticket')];
    // It is routed as the ticket is, but must never get the page's severity.
    const { severity: _severity, ...routing } = layered([spec, slo, alerting], 'labels');
    return {
      ...{ name, percent, indicator, page, ticket, service, period, slothLabels, seriesLabels },
      withoutData: (ticket ?? page) && { labels: ticket?.labels ?? routing, annotations: {} },
      variant: variantOf(Object.fromEntries(plainLabels)),
      minBadEvents: DEFAULT_MIN_BAD_EVENTS,
      by: DEPLOYMENT_LABELS,
      job: service,
    };
  };
}

/** Checks a spec in Sloth's prometheus/v1 format, and returns the reader of its objectives. */
export const slothReader = (spec: SpecNode, period: number): ((slo: SpecNode) => Objective) =>
  readSpec(spec, period, (key) => key);

/** The same for a PrometheusServiceLevel resource. */
export function slothResourceReader(resource: SpecNode, period: number): (slo: SpecNode) => Objective {
  const [read, metadata] = [readSpec(resource.at('spec'), period, camelCase), readMetadata(resource.at('metadata'))];
  return (slo) => ({ ...read(slo), metadata });
}
