import { isatty } from 'node:tty';
import { countDropped } from '../metrics/dropped.js';
import { fs } from '../shared/builtins.js';
import { errorMessage } from '../shared/error-details.js';
import { processWide } from '../shared/process-wide.js';
import { withoutConsoleCapture } from '../shared/own-output.js';
import { warnOnce } from '../shared/warn.js';
import { createFormatter } from './formats.js';
import type { LogConfig } from './settings.js';

/** `source` names the library that wrote the line, if it is not one of spanlight's own. */
type Sink = (json: string, source?: string) => void;

interface Sinks {
  /** Gets lines beside the destination. */
  exporter?: Sink | undefined;
  /** Gets lines instead of everything else. */
  capture?: Sink | undefined;
  /** While a held line is being written, the time at which it was logged, in milliseconds since the epoch. */
  time?: number | undefined;
}

export const sinks = processWide<Sinks>('log-sinks', () => ({}));

export function reportLostLine(error: unknown): void {
  countDropped('logs', 'write_failed', 1);
  warnOnce(`a log line could not be written: ${errorMessage(error)}`, 'log write');
}

const FULL_PIPE_PAUSE_MS = 5;
const scratch = Buffer.allocUnsafeSlow(16_384);
const sleeper = new Int32Array(new SharedArrayBuffer(4));

/** Writes synchronously, so that no line is lost in a crash. It waits for a full pipe, even one that would not block. */
function writeWhole(fd: number, line: string): void {
  // A character takes at most three bytes.
  const bytes = 3 * line.length <= scratch.length ? scratch : Buffer.from(line);
  const length = bytes === scratch ? scratch.write(line) : bytes.length;
  for (let at = 0; at < length;) {
    try {
      at += fs.writeSync(fd, bytes, at, length - at);
    } catch (error) {
      if (!/^(EAGAIN|EBUSY)$/.test((error as NodeJS.ErrnoException).code ?? '')) return reportLostLine(error);
      Atomics.wait(sleeper, 0, 0, FULL_PIPE_PAUSE_MS);
    }
  }
}

let isInReplacedWrite = false;

/** PM2 and test runners collect output by replacing the stream's `write`, and would miss what goes to the descriptor. */
function writeStandard(name: 'stdout' | 'stderr', line: string): void {
  const stream = process[name];
  const isReplaced = stream.write !== (Object.getPrototypeOf(stream) as typeof stream).write;
  // A replacement may itself log what it is given.
  if (!isReplaced || isInReplacedWrite) return writeWhole(name === 'stdout' ? 1 : 2, line);
  isInReplacedWrite = true;
  try {
    stream.write(line, (error) => {
      if (!error) return;
      // The stream is about to emit this error too, which with no listener would crash the application.
      if (stream.listenerCount('error') === 0) stream.once('error', () => undefined);
      reportLostLine(error);
    });
  } finally {
    isInReplacedWrite = false;
  }
}

/** Takes pino's JSON lines to wherever the configuration sends them. */
export function createOutput({ destination, format }: LogConfig): Sink {
  const fd = destination === 'stdout' ? 1 : 2;
  const isOwnStream = typeof destination !== 'string';
  const stream = isOwnStream ? destination : { write: (line: string) => writeStandard(destination, line) };
  const render = createFormatter(format, isOwnStream ? 'isTTY' in stream && stream.isTTY === true : isatty(fd));
  return (json) => {
    if (sinks.capture !== undefined) return sinks.capture(json);
    sinks.exporter?.(json);
    withoutConsoleCapture(() => stream.write(render(json)));
  };
}
