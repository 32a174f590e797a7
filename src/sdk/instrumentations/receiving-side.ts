// For gRPC, amqplib and kafkajs, the stock instrumentation traces what is sent, and spanlight observes what is received.
// None of the three has an option for that, so the private method that patches its receiving side is replaced.
import { observedLibraries } from '../../entries/libraries.js';
import { observeGrpcServers } from '../../http/server.js';
import type { Method } from '../../shared/patching/patch.js';
import { warnOnce } from '../../shared/warn.js';

const unchanged = (original: Method): Method =>
  function (this: unknown, ...args: unknown[]): unknown {
    return Reflect.apply(original, this, args);
  };

const REPLACEMENTS: Partial<Record<string, [method: string, replacement: Method]>> = {
  grpc: ['_patchServer', () => unchanged],
  kafkajs: ['_getConsumerRunPatch', () => unchanged],
  amqplib: ['getConsumePatch', (_version: unknown, original: Method) => unchanged(original)],
};

const warnOfStockEntries = (name: string, cause: string, fix: string): void =>
  warnOnce(
    `${cause}, so what ${name} receives gets its spans, and no request id or RED metrics of spanlight's. ${fix}`,
  );

export function leaveEntriesToSpanlight(patcher: object, name: string): void {
  const [method, replacement] = REPLACEMENTS[name] ?? [];
  if (method === undefined || (method in patcher && Reflect.set(patcher, method, replacement))) return;
  observedLibraries.delete(name);
  if (name === 'grpc') observeGrpcServers(undefined);
  warnOfStockEntries(name, `this version of the ${name} instrumentation is too new`, 'Update spanlight.');
}

/** An instance that the application passes keeps its whole job, since its options are for that side too. */
export function warnIfEntriesAreReplaced(name: string): void {
  if (name in REPLACEMENTS || name === 'graphql')
    warnOfStockEntries(name, `start() was given a ${name} instrumentation`, 'To get those, leave it out.');
}
