import { createContextKey } from '@opentelemetry/api';
import { activeContext, applyIn } from '../../context/active.js';
import { UNTRACED } from '../../context/untraced.js';

const KEY = createContextKey('spanlight.v1.own-work');
const OWN_WORK = UNTRACED.setValue(KEY, true);

/** Runs the SDK's own work. It makes no spans, and its timers and sockets can be told from the application's. */
export const asOwnWork = <Result>(work: () => Result): Result => applyIn(OWN_WORK, work, undefined, []);

export const isOwnWork = (): boolean => activeContext().getValue(KEY) === true;
