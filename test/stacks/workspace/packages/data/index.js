import DataLoader from 'dataloader';
import OpenAI from 'openai';

export const load = (key) => new DataLoader(async (keys) => keys).load(key);

/** The client is given a `fetch` that answers by itself, so nothing leaves the process. */
export function ask() {
  const fetch = async () => Response.json({ id: '1', model: 'model', choices: [] });
  const client = new OpenAI({ apiKey: 'none', baseURL: 'http://127.0.0.1:1', fetch });
  return client.chat.completions.create({ model: 'model', messages: [] });
}
