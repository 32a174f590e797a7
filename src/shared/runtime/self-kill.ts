import { patchMethod } from '../patching/patch.js';
import { processWide } from '../process-wide.js';

interface SelfKill {
  /** Called for SIGTERM and SIGINT. */
  before?: ((signal: NodeJS.Signals) => void) | undefined;
  /** Called for any signal, after `before`. */
  writeLines?: () => void;
}

export const ENDING_SIGNALS: NodeJS.Signals[] = ['SIGTERM', 'SIGINT'];
export const selfKill = processWide<SelfKill>('self-kill', () => ({}));

/** NestJS and signal-exit end a process by sending it the signal again, after which no JavaScript runs. */
export function watchSelfKill(): void {
  patchMethod(
    process,
    'kill',
    (kill) =>
      function (this: unknown, ...args: unknown[]): unknown {
        const signal = (args[1] ?? 'SIGTERM') as NodeJS.Signals;
        if (args[0] === process.pid) {
          if (ENDING_SIGNALS.includes(signal)) selfKill.before?.(signal);
          selfKill.writeLines?.();
        }
        return Reflect.apply(kill, this, args);
      },
  );
}
