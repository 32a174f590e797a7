// The lines below the level that one request has logged. They are written if it fails.
import type { Context } from '@opentelemetry/api';
import { applyIn } from '../context/active.js';
import { countFiltered } from './filter.js';
import { sinks } from './output.js';

const MAX_LINES = 256;
const MAX_BYTES = 512 * 1024;

export interface HeldLine {
  /** In milliseconds since the epoch. */
  time: number;
  bytes: number;
  context: Context;
  /** Never throws. */
  write(): void;
}

export class HeldLines {
  private readonly lines: HeldLine[] = [];
  private readonly sayDropped: (count: number) => void;
  private bytes = 0;
  private dropped = 0;

  constructor(sayDropped: (count: number) => void) {
    this.sayDropped = sayDropped;
  }

  add(line: HeldLine): void {
    const { lines } = this;
    lines.push(line);
    this.bytes += line.bytes;
    while (lines.length > MAX_LINES || (this.bytes > MAX_BYTES && lines.length > 1)) {
      this.bytes -= lines.shift()?.bytes ?? 0;
      this.dropped++;
    }
  }

  write(): void {
    const [first] = this.lines;
    if (first !== undefined && this.dropped > 0) {
      countFiltered('held_lines', this.dropped);
      applyIn(first.context, this.sayDropped, undefined, [this.dropped]);
    }
    for (const line of this.lines) {
      sinks.time = line.time;
      applyIn(line.context, () => line.write(), undefined, []);
    }
    sinks.time = undefined;
  }
}
