// What the doctor finds. `--json` prints a Report as it is, so these names are public.
import type { Signal } from '../../metrics/dropped.js';

export interface Problem {
  check: 'variables' | 'configuration' | 'signals' | 'setups' | 'libraries' | 'api' | 'redis';
  message: string;
  fix: string;
}

export interface Checked<Result> {
  result: Result;
  problems: Problem[];
}

export interface Setting {
  option: string;
  value: unknown;
  /** `default`, `package.json`, or the variables that gave the value. */
  source: string;
}

export interface Variable {
  name: string;
  value: string;
}

export interface SignalState {
  signal: Signal;
  /** `local` is printed or scraped rather than sent. */
  status: 'accepted' | 'failed' | 'local' | 'off' | 'unchecked';
  detail: string;
  url?: string;
  protocol?: string;
  /** Their names. */
  headers?: string[];
  /** The OTEL_ variables that are set and were read for this signal. */
  variables?: string[];
}

export interface Library {
  name: string;
  /** Absent for what is part of Node. */
  version?: string;
  instrumentation: string;
  status: 'instrumented' | 'off' | 'too old' | 'too new' | 'unsupported' | 'untraced';
  detail: string;
}

/** A tool around the application, such as a test runner or a platform. */
export interface Setup {
  name: string;
  status: 'works' | 'limited' | 'needs set-up';
  detail: string;
}

export interface ApiCopies {
  copies: { version: string; path: string }[];
  /** False if the search stopped at its limit. */
  complete: boolean;
}

export interface RedisState {
  status: 'answers' | 'failed' | 'unset' | 'unchecked';
  detail: string;
  /** What would harm some primitives, and not others. */
  warnings?: string[];
}

export interface Report {
  ok: boolean;
  directory: string;
  configuration: Setting[];
  /** The valid variables of components other than `start()`. */
  variables: Variable[];
  signals: SignalState[];
  setups: Setup[];
  libraries: Library[];
  api: ApiCopies;
  redis: RedisState;
  problems: Problem[];
}
