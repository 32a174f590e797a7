import 'spanlight/tracing';
import { logger, span } from 'spanlight';

export const handler = async () => span('work', () => (logger.info('handled'), 'ok'));
