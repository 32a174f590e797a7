import { ENDING_SIGNALS, selfKill, watchSelfKill } from '../../shared/runtime/self-kill.js';
import { isCalledByNode, sendWithoutOlderWork } from './drained-loop.js';
import { within } from '../background/real-timers.js';

const PREPARE_TIMEOUT_MS = 100;

export interface ExitHooks {
  /** Reads what can only be read asynchronously, for the two sends. It uses no timer. */
  prepare(): Promise<void>;
  /** Says that none of the application's work will go on. `cause` is `exit` or the name of a signal. It may be repeated. */
  ending(cause: string): void;
  /** Flushes the exporters and processors that are not spanlight's, if there are any. Never rejects. */
  flushForeign: (() => Promise<unknown>) | undefined;
  /** Sends what is unsent on the event loop, and keeps that alive meanwhile. Never rejects. */
  send(): Promise<void>;
  /** Blocks until what is unsent has been sent, or the deadline has passed. Never throws. */
  sendNow(): void;
  flush(): Promise<void>;
}

function watchSignals(hooks: ExitHooks): () => void {
  // This listener runs first and is gone by the time the others run, so they see the process as it is without us.
  function onSignal(signal: NodeJS.Signals): void {
    if (process.listenerCount(signal) > 0) return void hooks.flush();
    hooks.ending(signal);
    void Promise.all([within(PREPARE_TIMEOUT_MS, [() => hooks.prepare()]), hooks.flushForeign?.()]).then(() =>
      process.kill(process.pid, signal),
    );
  }

  function stayFirst(event: NodeJS.Signals, listener: unknown): void {
    if (listener === onSignal || !ENDING_SIGNALS.includes(event)) return;
    process.nextTick(() => {
      if (process.listeners(event).indexOf(onSignal) > 0)
        process.off(event, onSignal).prependOnceListener(event, onSignal);
    });
  }

  for (const signal of ENDING_SIGNALS) process.prependOnceListener(signal, onSignal);
  process.on('newListener' as string, stayFirst);
  watchSelfKill();
  selfKill.before = (signal) => {
    if (process.listeners(signal).some((listener) => listener !== onSignal)) return;
    process.off(signal, onSignal);
    hooks.ending(signal);
    hooks.sendNow();
  };

  return () => {
    selfKill.before = undefined;
    process.off('newListener', stayFirst);
    for (const signal of ENDING_SIGNALS) process.off(signal, onSignal);
  };
}

/** Gets the last telemetry out however the process ends, without changing how it ends. Returns the undo. */
export function watchProcessExit(hooks: ExitHooks, handleSignals: boolean): () => void {
  // Sending revives the event loop, after which Node emits `beforeExit` again. If the application listens too, it would
  // notice that, and it may have more work to start. The send is then left to the `exit` event.
  let maySendOnLoop = process.listenerCount('beforeExit') === 0;
  const onNewListener = (event: unknown): void => void (maySendOnLoop &&= event !== 'beforeExit');

  function onBeforeExit(): void {
    const sends = maySendOnLoop && isCalledByNode(onBeforeExit);
    if (sends) maySendOnLoop = false;
    void hooks.prepare().then(() => {
      if (!sends) return;
      hooks.ending('exit');
      const send = (): Promise<unknown> => Promise.all([hooks.flushForeign?.(), hooks.send()]);
      sendWithoutOlderWork(send, hooks.flushForeign !== undefined);
    });
  }
  function onExit(): void {
    hooks.ending('exit');
    hooks.sendNow();
  }
  process
    .on('beforeExit', onBeforeExit)
    .on('exit', onExit)
    .on('newListener' as string, onNewListener);
  const unwatchSignals = handleSignals ? watchSignals(hooks) : undefined;
  return () => {
    process.off('beforeExit', onBeforeExit).off('exit', onExit).off('newListener', onNewListener);
    unwatchSignals?.();
  };
}
