import { processWide } from '../process-wide.js';

const state = processWide('own-output', () => ({ depth: 0 }));

/** Runs `write` so that `captureConsole` does not export it: it is spanlight's own output, or is exported already. */
export function withoutConsoleCapture<Result>(write: () => Result): Result {
  state.depth++;
  try {
    return write();
  } finally {
    state.depth--;
  }
}

export const isConsoleCaptureOff = (): boolean => state.depth > 0;
