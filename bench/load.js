import { Agent, get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

const MAX_CONNECTIONS = 64;

/** Sends requests to one server, over connections that stay open. */
export class Load {
  sent = 0;
  #agent = new Agent({ keepAlive: true, maxSockets: MAX_CONNECTIONS });
  #port;
  #statuses;

  constructor(port, statuses = [200]) {
    this.#port = port;
    this.#statuses = statuses;
  }

  one() {
    const options = { host: '127.0.0.1', port: this.#port, path: `/orders/o-${++this.sent}`, agent: this.#agent };
    return new Promise((resolve, reject) => {
      get(options, (response) => {
        if (this.#statuses.includes(response.statusCode)) response.resume().on('end', resolve);
        else reject(new Error(`The subject answered ${response.statusCode}`));
      }).on('error', reject);
    });
  }

  /** As fast as the server answers. */
  async burst(count, connections = 8) {
    const until = this.sent + count;
    const client = async () => {
      while (this.sent < until) await this.one();
    };
    await Promise.all(Array.from({ length: connections }, client));
  }

  /** At a fixed rate, whether or not the server keeps up. Gives each request's time from when it was due, in milliseconds. */
  async steady(perSecond, seconds) {
    const [startedAt, latencies] = [performance.now(), []];
    for (let n = 0; n < perSecond * seconds; n++) {
      const dueAt = startedAt + (1000 * n) / perSecond;
      if (dueAt > performance.now()) await sleep(dueAt - performance.now());
      latencies.push(this.one().then(() => performance.now() - dueAt));
    }
    return Promise.all(latencies);
  }

  close() {
    this.#agent.destroy();
  }
}

export async function sendRequests(port, count, connections = 16, statuses = undefined) {
  const load = new Load(port, statuses);
  await load.burst(count, connections).finally(() => load.close());
}
