// pino puts an empty function in place of each method below a logger's level. With `levelOnFailure` or
// `levelWhenSampled`, such a line may be wanted after all.
import { TraceFlags } from '@opentelemetry/api';
import type { Logger } from 'pino';
import { activeContext } from '../context/active.js';
import { frameOf, spanOf } from '../context/frame.js';
import { LEVELS, type LogConfig } from './settings.js';

/** The ranks in `LEVELS` from which the two options apply. */
export interface LowerLevels {
  onFailure: number;
  whenSampled: number;
}

const rankOf = (level: LogConfig['levelOnFailure']): number => (level ? LEVELS.indexOf(level) : LEVELS.length);

export const lowerLevelsOf = (config: LogConfig): LowerLevels => ({
  onFailure: rankOf(config.levelOnFailure),
  whenSampled: rankOf(config.levelWhenSampled),
});

/** What becomes of a line below the level, in the active context. Undefined if it is not wanted. */
function fateOf(rank: number, { onFailure, whenSampled }: LowerLevels): 'write' | 'hold' | undefined {
  if (rank < onFailure && rank < whenSampled) return undefined;
  const context = activeContext();
  if (rank >= whenSampled && (spanOf(context)?.spanContext().traceFlags ?? 0) & TraceFlags.SAMPLED) return 'write';
  const entry = rank >= onFailure ? frameOf(context)?.entry : undefined;
  if (entry === undefined || entry.held === false) return undefined;
  return entry.held === true ? 'write' : 'hold';
}

/**
 * Gives `root` and all its children methods for the lines below their levels. Those pass a line on to pino as if it were
 * above the level, and set `state.isHolding` for one that is to be held.
 */
export function allowBelowLevel(root: Logger, state: { lower: LowerLevels; isHolding: boolean }): void {
  const verbose = root.child({}, { level: 'trace' });
  const methods = LEVELS.map((level, rank) => {
    const log = verbose[level];
    return function (this: Logger, ...args: unknown[]): void {
      const fate = fateOf(rank, state.lower);
      if (fate === undefined) return;
      state.isHolding = fate === 'hold';
      Reflect.apply(log, this, args);
    };
  });
  // eslint-disable-next-line @typescript-eslint/unbound-method -- called with each logger as `this`
  const { isLevelEnabled } = root;
  function isWrittenOrHeld(this: Logger, level: string): boolean {
    const isWanted = this.level !== 'silent' && fateOf((LEVELS as readonly string[]).indexOf(level), state.lower);
    return Boolean(isWanted) || isLevelEnabled.call(this, level);
  }
  root.isLevelEnabled = isWrittenOrHeld;

  function replaceMethods(logger: Logger): void {
    if (logger.level === 'silent') return;
    for (const [rank, level] of LEVELS.entries())
      if (!isLevelEnabled.call(logger, level)) Reflect.set(logger, level, methods[rank]);
  }
  // The listener of a parent is also called for each of its children.
  root.on('level-change', (_level, _value, _previous, _previousValue, logger) => replaceMethods(logger));
  replaceMethods(root);
}
