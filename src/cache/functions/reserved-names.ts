import { sha256 } from '../../shared/data/bounded-key.js';
import { ConfigError } from '../../shared/errors.js';
import type { ModuleRun } from '../../shared/runtime/module-run.js';
import { warnOnce } from '../../shared/warn.js';
import type { AnyFunction } from '../../trace/wrap.js';
import type { CommonConfig } from '../settings.js';
import type { CacheName } from './wrap.js';

interface Owner {
  /** The digest of the function's text. */
  source: string;
  origin: ModuleRun | undefined;
}

const MAX_NAMES = 10_000;
const owners = new Map<string, Owner>();

/** The same text alone would not show it: the functions that one factory makes have that too, and must not share entries. */
function isReload({ origin: before, source }: Owner, { origin: now, source: sourceNow }: Owner): boolean {
  if (before === undefined || now === undefined || before.file !== now.file || before.run === now.run) return false;
  return now.isWholeFile || source === sourceNow;
}

/** Functions with one name share their entries. A name that nobody chose must not bring that about. */
export function reserveName(
  { name, isDerived, origin }: CacheName,
  { namespace, version }: CommonConfig,
  fn: AnyFunction,
): void {
  const id = JSON.stringify([isDerived, namespace, name, version]);
  const [earlier, owner] = [owners.get(id), { source: sha256(fn.toString()), origin }];
  if (earlier === undefined) return void (owners.size < MAX_NAMES && owners.set(id, owner));
  if (isReload(earlier, owner)) return void owners.set(id, owner);
  if (isDerived)
    throw new ConfigError(
      `Two cached functions are called "${name}", and would share their entries. Give each a \`name\`.`,
    );
  if (earlier.source !== owner.source)
    warnOnce(`two different functions are cached under the name "${name}", and share their entries.`);
}
