import { cut } from '../../shared/data/text.js';
import type { Objective } from '../objective.js';
import { nativeReader } from './native.js';
import type { SpecNode } from './node.js';
import { readOpenSlo } from './openslo.js';
import { readPyrra } from './pyrra.js';
import { slothReader, slothResourceReader } from './sloth.js';
import { lineOfText } from './values.js';

const MAX_OBJECTIVES = 500;
const OPENSLO = /^openslo(?:\.com)?\/v1(?:alpha)?$/;
/** An SLO may refer to objects of these kinds, which hold no objectives themselves. */
const OPENSLO_PARTS = ['Service', 'SLI', 'DataSource', 'AlertPolicy', 'AlertCondition', 'AlertNotificationTarget'];
const KNOWN = "Sloth's PrometheusServiceLevel, Pyrra's ServiceLevelObjective, and the SLO of OpenSLO v1alpha and v1";

/** An objective, and the place of its name. */
type Found = [Objective, SpecNode];

const eachOf = (slos: SpecNode, read: (slo: SpecNode) => Objective): Found[] =>
  slos.items().map((slo) => [read(slo), slo.at('name')]);

function readPlain(spec: SpecNode, defaultPeriod: number): Found[] {
  const version = spec.at('version');
  const isNative = version.value === undefined || version.value === 1 || version.value === '1';
  if (!isNative && version.value !== 'prometheus/v1') version.refuse("must be 1, or prometheus/v1 for Sloth's format.");
  const read = (isNative ? nativeReader : slothReader)(spec, defaultPeriod);
  return eachOf(spec.at('slos'), read);
}

function readResource(resource: SpecNode, all: SpecNode[], defaultPeriod: number): Found[] {
  const [version, kind] = [resource.at('apiVersion').required(lineOfText), resource.at('kind').required(lineOfText)];
  const name = resource.at('metadata').at('name');
  if (version === 'sloth.slok.dev/v1' && kind === 'PrometheusServiceLevel')
    return eachOf(resource.at('spec').at('slos'), slothResourceReader(resource, defaultPeriod));
  if (version === 'pyrra.dev/v1alpha1' && kind === 'ServiceLevelObjective') return [[readPyrra(resource), name]];
  if (OPENSLO.test(version) && kind === 'SLO')
    return readOpenSlo(resource, all, defaultPeriod).map((each) => [each, name]);
  if (OPENSLO.test(version) && OPENSLO_PARTS.includes(kind)) return [];
  return resource
    .at('kind')
    .refuse(`is ${cut(kind, 80)} of ${cut(version, 80)}, which is not supported. These are: ${KNOWN}.`);
}

/** Resources may come as a list, or as the items of the List that kubectl prints. */
function unpacked(spec: SpecNode): SpecNode[] {
  const list = /List$/.test(String(spec.at('kind').value)) ? spec.at('items') : spec;
  const items = Array.isArray(list.value) && list.value.length > 0 ? list.items() : [];
  return items.some((item) => item.has('apiVersion')) ? items : [spec];
}

export function readObjectives(specs: SpecNode[], defaultPeriod: number): Objective[] {
  const objectives = new Map<string, Objective>();
  const all = specs.flatMap(unpacked);
  for (const spec of all) {
    const found = spec.has('apiVersion') ? readResource(spec, all, defaultPeriod) : readPlain(spec, defaultPeriod);
    for (const [objective, name] of found) {
      const key = JSON.stringify([objective.name, objective.service, objective.variant]);
      if (objectives.has(key))
        name.refuse(`repeats ${objective.name}. Each objective of a service needs its own name.`);
      if (objectives.size === MAX_OBJECTIVES)
        name.refuse(`is past the limit of ${MAX_OBJECTIVES} objectives in one run.`);
      objectives.set(key, objective);
    }
  }
  if (objectives.size === 0) all[0]?.refuse('holds no objective: none of its OpenSLO objects is of the kind SLO.');
  return [...objectives.values()];
}
