import { instrument, logger, span } from 'spanlight';

export const runtime = 'edge';

const greet = instrument(async (name: string) => `hello ${name}`, { name: 'greet' });

export async function GET() {
  logger.info({ password: 'hunter2' }, 'on the edge');
  return new Response(await span('edge', () => greet('edge')));
}
