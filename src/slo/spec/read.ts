import type { Objective } from '../objective.js';
import { nativeReader } from './native.js';
import type { SpecNode } from './node.js';
import { slothReader } from './sloth.js';

const MAX_OBJECTIVES = 500;

function readerFor(spec: SpecNode, defaultPeriod: number): (slo: SpecNode) => Objective {
  const version = spec.at('version');
  if (version.value === 'prometheus/v1') return slothReader(spec, defaultPeriod);
  if (version.value === undefined || version.value === 1 || version.value === '1')
    return nativeReader(spec, defaultPeriod);
  return version.refuse("must be 1, or prometheus/v1 for Sloth's format.");
}

export function readObjectives(specs: SpecNode[], defaultPeriod: number): Objective[] {
  const objectives = new Map<string, Objective>();
  for (const spec of specs) {
    const read = readerFor(spec, defaultPeriod);
    for (const slo of spec.at('slos').items()) {
      const objective = read(slo);
      const key = `${objective.name} ${objective.service ?? ''}`;
      if (objectives.has(key))
        slo.at('name').refuse(`repeats ${objective.name}. Each objective of a service needs its own name.`);
      if (objectives.size === MAX_OBJECTIVES)
        slo.refuse(`is past the limit of ${MAX_OBJECTIVES} objectives in one run.`);
      objectives.set(key, objective);
    }
  }
  return [...objectives.values()];
}
