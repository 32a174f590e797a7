// NestJS answers an error from its own filters, so neither Express nor Fastify gets to see it.
import { activeContext } from '../../context/active.js';
import { patchMethod, prototypeOf } from '../../shared/patching/patch.js';
import { notesIn } from '../notes.js';

/** Takes the module `exceptions/exceptions-handler.js` of @nestjs/core. */
export function patchNestExceptions(exported: unknown): void {
  patchMethod(
    prototypeOf(exported, 'ExceptionsHandler'),
    'next',
    (next) =>
      function (this: unknown, ...args: unknown[]): unknown {
        const notes = notesIn(activeContext());
        if (notes !== undefined) notes.thrown = { error: args[0] };
        return Reflect.apply(next, this, args);
      },
  );
}
