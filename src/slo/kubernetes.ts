// What Kubernetes accepts: its names, its labels, and the size of a resource.
import { pairs, textual } from '../config/kinds.js';
import type { KubernetesMetadata } from './objective.js';

export const kubernetesName = textual('a Kubernetes name: lower-case letters, digits, - and .', (name) =>
  /^[a-z\d]([a-z\d.-]{0,251}[a-z\d])?$/.test(name) ? name : undefined,
);

const LABEL_PART = /^[a-z\d](?:[\w.-]{0,61}[a-z\d])?$/i;

export const kubernetesLabels = pairs(
  'Kubernetes labels, such as release=prometheus',
  (value, name): value is string => {
    const [key = '', prefix, ...more] = name.split('/').reverse();
    const isName =
      LABEL_PART.test(key) && more.length === 0 && kubernetesName.fromValue(prefix ?? 'none') !== undefined;
    return isName && typeof value === 'string' && (value === '' || LABEL_PART.test(value));
  },
);

export const kubernetesLabelsFlag: typeof kubernetesLabels = {
  ...kubernetesLabels,
  expected: 'a Kubernetes label as name=value, such as release=prometheus',
  sensitive: false,
};

/** `kubectl apply` copies a resource into an annotation, which holds 256 KiB. The rest is left for `kind` and the like. */
const MAX_RESOURCE_BYTES = 255 * 1024;
const MAX_NAME_LENGTH = 253;

/** As kubectl writes JSON, with an escape of six bytes for each of these characters. */
const bytesOf = (value: object): number =>
  Buffer.byteLength(JSON.stringify(value).replace(/[<>&\u2028\u2029]/g, '\\u0000'));

function numbered(metadata: KubernetesMetadata, number: number): KubernetesMetadata {
  const suffix = `-part-${number}`;
  const stem = (metadata.name ?? '').slice(0, MAX_NAME_LENGTH - suffix.length).replace(/\.$/, '');
  return { ...metadata, name: stem + suffix };
}

/** One PrometheusRule with these groups, or as many as it takes to hold them. The first has the name that was given. */
export function prometheusRules(groups: object[], metadata: KubernetesMetadata): object[] {
  const room = MAX_RESOURCE_BYTES - bytesOf(metadata);
  let part: object[] = [];
  let used = 0;
  const parts = [part];
  for (const group of groups) {
    const bytes = bytesOf(group) + ','.length;
    if (part.length > 0 && used + bytes > room) {
      parts.push((part = []));
      used = 0;
    }
    part.push(group);
    used += bytes;
  }
  return parts.map((each, at) => ({
    apiVersion: 'monitoring.coreos.com/v1',
    kind: 'PrometheusRule',
    metadata: at === 0 ? metadata : numbered(metadata, at + 1),
    spec: { groups: each },
  }));
}
