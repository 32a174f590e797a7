import { createContextKey } from '@opentelemetry/api';
import type { Backend } from '../backends/contracts.js';
import { activeContext, applyIn } from '../context/active.js';

const RUNS_KEY = createContextKey('spanlight.v1.lock-runs');

interface Run {
  backend: Backend;
  id: string;
  /** Work that a run leaves behind keeps its context, and may take the lock once the run is over. */
  active: boolean;
}

const enclosingRuns = (): Run[] => (activeContext().getValue(RUNS_KEY) as Run[] | undefined) ?? [];

export function isInsideRun(backend: Backend, id: string): boolean {
  return enclosingRuns().some((run) => run.active && run.id === id && run.backend === backend);
}

export async function asRun<Result>(backend: Backend, id: string, fn: () => Result): Promise<Awaited<Result>> {
  const run: Run = { backend, id, active: true };
  const runs = [...enclosingRuns().filter(({ active }) => active), run];
  try {
    return await applyIn(activeContext().setValue(RUNS_KEY, runs), fn, undefined, []);
  } finally {
    run.active = false;
  }
}
