// A `require` with a literal name loads on demand, synchronously, and bundlers and file tracers can follow it.
import type * as Acorn from 'acorn';

export = (): typeof Acorn => require('acorn') as typeof Acorn;
