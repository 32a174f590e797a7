// node scripts/screenshots.js DIR: runs the example shop under `spanlight dev`, with faults, and photographs each view.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { cleanEnv } from '../examples/shop/services.js';
import { openBrowser } from '../test/helpers/browser.js';

const args = ['dist/cli.js', 'dev', '--port', '0', '--no-preload', '--', process.execPath, 'examples/shop/traffic.js'];
const dev = spawn(process.execPath, args, { env: cleanEnv });
const cleanUps = [() => dev.stdin.end('q')];
const [url] = /http:\S+/.exec(await once(dev.stderr, 'data'));
try {
  const { page } = await openBrowser({ after: (step) => cleanUps.push(step) }, url, {
    deviceScaleFactor: 1.25,
    viewport: { width: 1360, height: 1030 },
  });
  const shoot = async (name) => {
    for (const colorScheme of ['light', 'dark']) {
      await page.emulateMedia({ colorScheme });
      await sleep(400);
      await page.screenshot({ path: join(process.argv[2], `${name}-${colorScheme}.png`) });
    }
  };
  for (const [key, seconds] of [
    ['h', 16],
    ['s', 10],
    ['h', 10],
    ['f', 10],
    ['h', 5],
  ]) {
    dev.stdin.write(key);
    await sleep(seconds * 1000);
  }
  await page.goto('/');
  await shoot('overview');
  await page.locator('tr', { hasText: 'PUT /orders' }).getByTitle('Show the failed traces').click();
  await shoot('traces');
  await page.locator('[data-row]').first().click();
  await shoot('trace');
  await page.getByRole('link', { name: 'Logs' }).click();
  await shoot('logs');
} finally {
  for (const step of cleanUps) await step();
}
