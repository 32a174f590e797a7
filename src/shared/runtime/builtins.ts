// Importing a built-in module runs all of its lazy getters, which load WebCrypto, streams and more: about 20 ms for these.
export const crypto = process.getBuiltinModule('node:crypto');
export const fs = process.getBuiltinModule('node:fs');
export const http = process.getBuiltinModule('node:http');
export const util = process.getBuiltinModule('node:util');
/** The global of this name is a getter, which shows in the profile of a call. */
export const { performance } = process.getBuiltinModule('node:perf_hooks');
