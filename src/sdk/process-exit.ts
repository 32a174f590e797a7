const SIGNALS = ['SIGTERM', 'SIGINT'] as const;

export interface ExitHooks {
  /** Reads what can only be read asynchronously, for `sendNow`. Without a timeout it must use no timer. */
  prepare(timeoutMs?: number): Promise<void>;
  /** Blocks until what is unsent has been sent, or the deadline has passed. Never throws. */
  sendNow(): void;
  flush(): Promise<void>;
}

const PREPARE_TIMEOUT_MS = 100;

/** The listeners of the `signal-exit` package, which kill the process at once if they find no others. */
function signalExitListeners(): number {
  type Emitter = { count?: number } | undefined;
  const current = (globalThis as Record<symbol, Emitter>)[Symbol.for('signal-exit emitter')];
  const older = (process as { __signal_exit_emitter__?: Emitter }).__signal_exit_emitter__;
  return (current?.count ?? 0) + (older?.count ?? 0);
}

/** Gets the last telemetry out however the process ends, without changing how it ends. Returns the undo. */
export function watchProcessExit(hooks: ExitHooks, handleSignals: boolean): () => void {
  let watching = true;

  // This listener runs first and is gone by the time the others run, so they see the process as it is without us.
  function onSignal(signal: NodeJS.Signals): void {
    const others = process.listenerCount(signal);
    if (others === 0) {
      void hooks.prepare(PREPARE_TIMEOUT_MS).then(() => {
        hooks.sendNow();
        process.kill(process.pid, signal);
        // Still alive: process 1 ignores a signal that has no handler.
        setImmediate(listen, signal).unref();
      });
      return;
    }
    if (others === signalExitListeners()) hooks.sendNow();
    else void hooks.flush();
    setImmediate(listen, signal).unref();
  }

  function listen(signal: NodeJS.Signals): void {
    if (watching) process.prependOnceListener(signal, onSignal);
  }

  // Sending from `beforeExit` would revive the event loop, and run the application's own listeners a second time.
  const onBeforeExit = (): void => void hooks.prepare();
  const onExit = (): void => hooks.sendNow();
  process.on('beforeExit', onBeforeExit).on('exit', onExit);
  if (handleSignals) SIGNALS.forEach(listen);

  return () => {
    watching = false;
    process.off('beforeExit', onBeforeExit).off('exit', onExit);
    for (const signal of SIGNALS) process.off(signal, onSignal);
  };
}
