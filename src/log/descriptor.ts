// Writes log lines to a file descriptor, each at once or those of one turn of the event loop together.
import { countDropped } from '../metrics/dropped.js';
import { realTimer } from '../shared/async/real-timer.js';
import { fs } from '../shared/runtime/builtins.js';
import { errorMessage } from '../shared/error-details.js';
import { processWide } from '../shared/process-wide.js';
import { selfKill, watchSelfKill } from '../shared/runtime/self-kill.js';
import { warnOnce } from '../shared/warn.js';

export function reportLostLine(error: unknown, lines = 1): void {
  countDropped('logs', 'write_failed', lines);
  warnOnce(`a log line could not be written: ${errorMessage(error)}`, 'log write');
}

const FULL_PIPE_PAUSE_MS = 5;
/** Linux writes this much to a pipe in one piece, so the lines of processes that share a pipe do not mix. */
const MAX_GATHERED_BYTES = 4096;
const scratch = Buffer.allocUnsafeSlow(16_384);
const sleeper = new Int32Array(new SharedArrayBuffer(4));

/** Writes synchronously, so that no line is lost in a crash. It waits for a full pipe, even one that would not block. */
export function writeWhole(fd: number, text: string, lines = 1): void {
  // A character takes at most three bytes.
  const bytes = 3 * text.length <= scratch.length ? scratch : Buffer.from(text);
  const length = bytes === scratch ? scratch.write(text) : bytes.length;
  for (let at = 0; at < length;) {
    try {
      at += fs.writeSync(fd, bytes, at, length - at);
    } catch (error) {
      if (!/^(EAGAIN|EBUSY)$/.test((error as NodeJS.ErrnoException).code ?? '')) return reportLostLine(error, lines);
      Atomics.wait(sleeper, 0, 0, FULL_PIPE_PAUSE_MS);
    }
  }
}

const gathered = processWide('gathered-lines', () => ({
  fd: 1,
  text: '',
  lines: 0,
  bytes: 0,
  isWriteDue: false,
  /** The process may end before the next turn, so lines are written at once. */
  mayEnd: false,
  setTimer: undefined as ReturnType<typeof realTimer> | undefined,
}));

export function writeGatheredLines(): void {
  const { fd, text, lines } = gathered;
  if (lines === 0) return;
  gathered.text = '';
  gathered.lines = gathered.bytes = 0;
  writeWhole(fd, text, lines);
}

function writeNextTurn(): void {
  if (!gathered.isWriteDue) gathered.setTimer?.(1);
  gathered.isWriteDue = true;
}

function gather(fd: number, line: string): void {
  const bytes = Buffer.byteLength(line);
  if (fd !== gathered.fd || gathered.bytes + bytes > MAX_GATHERED_BYTES) writeGatheredLines();
  if (gathered.mayEnd || bytes > MAX_GATHERED_BYTES) return writeWhole(fd, line);
  gathered.fd = fd;
  gathered.text += line;
  gathered.lines++;
  gathered.bytes += bytes;
  writeNextTurn();
}

function beforePossibleEnd(): void {
  gathered.mayEnd = true;
  writeGatheredLines();
  writeNextTurn();
}

/** Returns a `writeWhole` that waits for the next turn. A worker thread, which can be ended at any time, does not wait. */
export function startGathering(): (fd: number, line: string) => void {
  if (!process.getBuiltinModule('node:worker_threads').isMainThread) return writeWhole;
  if (gathered.setTimer !== undefined) return gather;
  // An immediate would revive a drained loop, and so never let a process end that logs in `beforeExit`.
  gathered.setTimer = realTimer(() => {
    gathered.isWriteDue = gathered.mayEnd = false;
    writeGatheredLines();
  });
  process.prependListener('exit', beforePossibleEnd).prependListener('uncaughtExceptionMonitor', beforePossibleEnd);
  selfKill.writeLines = writeGatheredLines;
  watchSelfKill();
  return gather;
}
