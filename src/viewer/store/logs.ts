import { MIB } from '../../config/kinds.js';
import { LEVELS, type LogLine, type Matches, type NumberedLine } from '../model.js';
import { bytesOf, holding, withField } from './filters.js';
import { Window } from './window.js';

const MAX_LINES = 50_000;
const MAX_BYTES = 64 * MIB;
const MAX_LINES_A_TRACE = 5000;
const PAGE = 200;

export interface LogQuery {
  service: string;
  /** This one and above. */
  level: string;
  text: string;
  field: string;
  since?: number;
}

export class LogStore {
  private readonly window = new Window<NumberedLine>(
    MAX_LINES,
    MAX_BYTES,
    (line) => 300 + line.text.length + bytesOf(line.fields),
  );
  private nextId = 1;

  get size(): number {
    return this.window.items.length;
  }

  get lines(): readonly NumberedLine[] {
    return this.window.items;
  }

  add(lines: LogLine[]): void {
    this.window.add(lines.map((line) => ({ ...line, id: this.nextId++ })));
  }

  /** The newest first. */
  search({ service, level, text, field, since = 0 }: LogQuery): Matches<NumberedLine> {
    const [hasText, hasField, lowest] = [holding(text), withField(field), LEVELS.findIndex((each) => each === level)];
    const found = this.window.items.filter(
      (line) =>
        line.time >= since &&
        (service === '' || line.service === service) &&
        LEVELS.indexOf(line.level) >= lowest &&
        hasField(line.fields) &&
        (hasText(line.text) || line.traceId === text || line.fields.some(([, value]) => hasText(value))),
    );
    return { total: found.length, items: found.sort((a, b) => b.time - a.time || b.id - a.id).slice(0, PAGE) };
  }

  ofTrace(traceId: string): NumberedLine[] {
    const found = this.window.items.filter((line) => line.traceId === traceId);
    return found.slice(-MAX_LINES_A_TRACE).sort((a, b) => a.time - b.time);
  }
}
