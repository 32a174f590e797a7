import DataLoader from 'dataloader';
import { instrument, logger } from 'spanlight';

const loader = new DataLoader(async (names: readonly string[]) => names, { cache: false });
const findUser = instrument((name: string) => loader.load(name), { name: 'findUser' });
const unnamed = [instrument(async () => 1), instrument(async () => 2)];

export async function GET(_request: Request, { params }: { params: Promise<{ name: string }> }) {
  const { name } = await params;
  if (name === 'broken') throw new Error('no such user');
  logger.info('user shown');
  await Promise.all(unnamed.map((each) => each()));
  return Response.json({ name: await findUser(name) });
}
