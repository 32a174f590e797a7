/** Operations that are sent without waiting for each other. It bounds memory, and leaves the backend to others in between. */
const BATCH = 250;

export async function inBatches<Item, Result>(items: Item[], each: (item: Item) => Promise<Result>): Promise<Result[]> {
  const results: Result[] = [];
  for (let at = 0; at < items.length; at += BATCH)
    results.push(...(await Promise.all(items.slice(at, at + BATCH).map(each))));
  return results;
}
