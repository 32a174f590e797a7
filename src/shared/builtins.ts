// Importing a built-in module runs all of its lazy getters, which load WebCrypto and, on newer Node, a WebSocket client.
export const crypto = process.getBuiltinModule('node:crypto');
export const http = process.getBuiltinModule('node:http');
export const https = process.getBuiltinModule('node:https');
