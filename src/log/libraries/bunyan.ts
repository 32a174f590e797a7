import { patchMethod, type Method } from '../../shared/patching/patch.js';
import {
  bridged,
  exportLine,
  guarded,
  isExported,
  levelOfNumber,
  noteLevel,
  TRACE_KEYS,
  traceFields,
} from './bridge.js';

interface BunyanRecord {
  level: number;
  /** The logger's name. */
  name?: unknown;
  /** The version of bunyan's format. */
  v?: unknown;
}

function observe(record: BunyanRecord): void {
  if (!TRACE_KEYS.some((key) => key in record)) Object.assign(record, traceFields());
  noteLevel(levelOfNumber(record.level));
  if (!isExported('bunyan')) return;
  const { name, v: _version, ...fields } = record;
  exportLine('bunyan', levelOfNumber(record.level), { logger: name, ...fields }, 'msg');
}

/** Takes bunyan's module. Each record passes `_emit` once its serializers have run, and is a new object. */
export function patchBunyan(exported: unknown): void {
  patchMethod(
    (exported as { prototype?: object }).prototype,
    '_emit',
    (emit: Method) =>
      function (this: unknown, ...args: unknown[]): unknown {
        const [record, onlyFormats] = args as [BunyanRecord, boolean | undefined];
        if (bridged.has('bunyan') && !onlyFormats) guarded('bunyan', () => observe(record));
        return Reflect.apply(emit, this, args);
      },
  );
}
