import { join } from 'node:path';
import { launch, scratch } from './app.js';
import { eventually, freePort } from './net.js';

/** A real Prometheus that scrapes `targets` (job name to port) several times a second, and gives them `labels`. */
export async function startPrometheus(t, targets, { labels, data, flags = [], ...more } = {}) {
  const config = {
    global: { scrape_interval: '500ms', scrape_timeout: '500ms', evaluation_interval: '500ms' },
    scrape_configs: Object.entries(targets).map(([job, port]) => ({
      job_name: job,
      static_configs: [{ targets: [`127.0.0.1:${port}`], labels }],
    })),
    ...more,
  };
  const directory = scratch(t, { 'prometheus.yml': JSON.stringify(config) });
  const address = `127.0.0.1:${await freePort()}`;
  const run = launch(t, 'prometheus', [
    // Both paths must be given: Debian's build otherwise uses the configuration and the data of the machine's own Prometheus.
    `--config.file=${join(directory, 'prometheus.yml')}`,
    `--storage.tsdb.path=${data ?? join(directory, 'data')}`,
    `--web.listen-address=${address}`,
    '--enable-feature=exemplar-storage',
    ...flags,
  ]);
  const url = `http://${address}`;
  await eventually(async () => (await fetch(`${url}/-/ready`)).ok).catch((cause) => {
    throw new Error(run.stderr, { cause });
  });

  async function api(path, query) {
    const answer = await (
      await fetch(`${url}/api/v1/${path}`, { method: 'POST', body: new URLSearchParams({ query }) })
    ).json();
    if (answer.status !== 'success') throw new Error(`${query}: ${answer.error}`);
    return answer.data;
  }
  const query = async (promql) => (await api('query', promql)).result;
  return {
    url,
    query,
    value: async (promql) => Number((await query(promql))[0]?.value[1]),
    exemplars: async (promql) => (await api('query_exemplars', promql)).flatMap(({ exemplars }) => exemplars),
  };
}
