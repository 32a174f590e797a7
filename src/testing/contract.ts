import type { Backend } from '../backends/contracts.js';
import { crypto } from '../shared/runtime/builtins.js';

/** One test of a backend, for any test runner. It rejects when the backend breaks the contract. */
export interface ContractCase {
  name: string;
  /** Uses names of its own, so cases may share one backend and one server. */
  run(backend: Backend): Promise<void>;
}

export function contract(
  cases: Record<string, (backend: Backend, name: string) => Promise<void>>,
): readonly ContractCase[] {
  return Object.entries(cases).map(([name, run]) => ({
    name,
    run: (backend) => run(backend, `contract-${crypto.randomUUID()}`),
  }));
}
