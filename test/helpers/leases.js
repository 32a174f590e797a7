import { memory } from 'spanlight/backends';

/** A memory backend in which each hook decides what a lease operation does. It is given the real one to call. */
export function interceptedMemory(hooks, backend = memory()) {
  function open(name) {
    const table = backend.leases.open(name);
    const hooked = Object.entries(hooks).map(([method, hook]) => [
      method,
      (...args) => hook(() => table[method](...args)),
    ]);
    return { ...table, ...Object.fromEntries(hooked) };
  }
  return { ...backend, leases: { open } };
}
