import { once } from 'node:events';
import pino from 'pino';
import { span } from 'spanlight';

const transport = pino.transport({ target: 'pino/file' });
await once(transport, 'ready');
span('work', () => pino(transport).info('through a thread'));
await new Promise((resolve) => setTimeout(resolve, 300));
