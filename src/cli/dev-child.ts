import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { isatty } from 'node:tty';
import { errorMessage } from '../shared/error-details.js';
import { escapeControls } from '../shared/data/text.js';

const PASSED_ON: NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGUSR2'];

export interface ChildExit {
  code: number | null;
  signal: NodeJS.Signals | null;
  hasRun: boolean;
  /** Whether a signal told this process to stop. */
  wasAsked: boolean;
}

/** Runs a command in this process's place: with its streams, and given its signals. */
export async function runChild(program: string, args: string[], env: NodeJS.ProcessEnv): Promise<ChildExit> {
  let wasAsked = false;
  let child: ChildProcess | undefined;
  const passOn = (signal: NodeJS.Signals): void => {
    // A terminal sends Ctrl-C to the command too, and many take a second one as the order to skip their clean-up.
    const hasItAlready = signal === 'SIGINT' && !wasAsked && isatty(0);
    wasAsked ||= signal !== 'SIGUSR2';
    if (!hasItAlready) child?.kill(signal);
  };
  const signals = PASSED_ON.filter((signal) => signal in constants.signals);
  for (const signal of signals) process.on(signal, passOn);
  try {
    child = spawn(program, args, { env, stdio: 'inherit' });
    const [code, signal] = (await once(child, 'exit')) as [number | null, NodeJS.Signals | null];
    return { code, signal, hasRun: true, wasAsked };
  } catch (error) {
    const isMissing = (error as NodeJS.ErrnoException).code === 'ENOENT';
    const why = isMissing ? 'there is no such command' : errorMessage(error);
    console.error('spanlight: %s', escapeControls(`cannot run "${program}": ${why}.`));
    return { code: isMissing ? 127 : 126, signal: null, hasRun: false, wasAsked };
  } finally {
    for (const signal of signals) process.off(signal, passOn);
  }
}

export function endAs({ code, signal }: ChildExit): void {
  process.exitCode = code ?? 128 + (signal ? constants.signals[signal] : 0);
  // Any other signal would have this process dump core, or mean something else to Node.
  if (signal === 'SIGINT' || signal === 'SIGTERM' || signal === 'SIGHUP' || signal === 'SIGKILL')
    process.kill(process.pid, signal);
}
