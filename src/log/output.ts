import { isatty } from 'node:tty';
import pino from 'pino';
import { countDropped } from '../metrics/dropped.js';
import { errorMessage } from '../shared/error-details.js';
import { processWide } from '../shared/process-wide.js';
import { warnOnce } from '../shared/warn.js';
import { createFormatter } from './formats.js';
import type { LogConfig, LogStream } from './settings.js';

type Sink = (json: string) => void;

/** Where lines go beside the destination (`exporter`), or instead of everything else (`capture`). */
export const sinks = processWide<{ exporter?: Sink | undefined; capture?: Sink | undefined }>('log-sinks', () => ({}));

const descriptors = new Map<number, LogStream>();

export function reportLostLine(error: unknown): void {
  countDropped('logs', 'write_failed', 1);
  warnOnce(`a log line could not be written: ${errorMessage(error)}`, 'log write');
}

/** Writes synchronously, so that no line is lost in a crash. After an error the stream is left alone: it would buffer. */
function openDescriptor(fd: number): LogStream {
  const stream = pino.destination({ dest: fd, sync: true });
  let failure: unknown;
  stream.on('error', (error: unknown) => (failure = error));
  return {
    write(line) {
      if (failure === undefined) stream.write(line);
      if (failure !== undefined) reportLostLine(failure);
    },
  };
}

function descriptor(fd: number): LogStream {
  let stream = descriptors.get(fd);
  if (stream === undefined) descriptors.set(fd, (stream = openDescriptor(fd)));
  return stream;
}

/** Takes pino's JSON lines to wherever the configuration sends them. */
export function createOutput({ destination, format }: LogConfig): Sink {
  const fd = destination === 'stdout' ? 1 : 2;
  const isOwnStream = typeof destination !== 'string';
  const stream = isOwnStream ? destination : descriptor(fd);
  const render = createFormatter(format, isOwnStream ? 'isTTY' in stream && stream.isTTY === true : isatty(fd));
  return (json) => {
    if (sinks.capture !== undefined) return sinks.capture(json);
    sinks.exporter?.(json);
    stream.write(render(json));
  };
}
