import { isatty } from 'node:tty';
import { processWide } from '../shared/process-wide.js';
import { withoutConsoleCapture } from '../shared/runtime/own-output.js';
import { reportLostLine, startGathering, writeGatheredLines, writeWhole } from './descriptor.js';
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

let isInReplacedWrite = false;

/** PM2 and test runners collect output by replacing the stream's `write`, and would miss what goes to the descriptor. */
function writeStandard(
  name: 'stdout' | 'stderr',
  line: string,
  toDescriptor: (fd: number, line: string) => void,
): void {
  const stream = process[name];
  const isReplaced = stream.write !== (Object.getPrototypeOf(stream) as typeof stream).write;
  // A replacement may itself log what it is given.
  if (!isReplaced || isInReplacedWrite) return toDescriptor(name === 'stdout' ? 1 : 2, line);
  writeGatheredLines();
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
export function createOutput({ destination, format, sync }: LogConfig): Sink {
  writeGatheredLines();
  const toDescriptor = sync ? writeWhole : startGathering();
  const fd = destination === 'stdout' ? 1 : 2;
  const isOwnStream = typeof destination !== 'string';
  const stream = isOwnStream
    ? destination
    : { write: (line: string) => writeStandard(destination, line, toDescriptor) };
  const render = createFormatter(format, isOwnStream ? 'isTTY' in stream && stream.isTTY === true : isatty(fd));
  return (json) => {
    if (sinks.capture !== undefined) return sinks.capture(json);
    sinks.exporter?.(json);
    withoutConsoleCapture(() => stream.write(render(json)));
  };
}
