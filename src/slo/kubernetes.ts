import { pairs, textual } from '../config/kinds.js';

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
