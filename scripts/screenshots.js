// node scripts/screenshots.js DIR: runs the example shop under `spanlight dev`, with faults, and photographs each view.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { cleanEnv } from '../examples/shop/services.js';
import { openBrowser } from '../test/helpers/browser.js';

const args = [
  'dist/cli.js',
  'dev',
  '--port',
  '0',
  '--no-preload',
  '--profile',
  '--',
  process.execPath,
  'examples/shop/traffic.js',
];
const dev = spawn(process.execPath, args, { env: cleanEnv });
const cleanUps = [() => dev.stdin.end('q')];
const [url] = /http:\S+/.exec(await once(dev.stderr, 'data'));
try {
  const { page } = await openBrowser({ after: (step) => cleanUps.push(step) }, url, { deviceScaleFactor: 1.25 });
  const shoot = async (name) => {
    for (const [suffix, colorScheme, width] of [
      ['light', 'light', 1360],
      ['dark', 'dark', 1360],
      ['narrow', 'light', 800],
    ]) {
      await page.setViewportSize({ width, height: 900 });
      await page.emulateMedia({ colorScheme });
      await sleep(1200);
      await page.screenshot({ path: join(process.argv[2], `${name}-${suffix}.png`) });
    }
    await page.setViewportSize({ width: 1360, height: 900 });
  };
  for (const [key, seconds] of [['h', 10], ...[...'snbwrcf'].map((each) => [each, 4]), ['h', 5]]) {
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
  await page.goto('/errors');
  await page.locator('summary', { hasText: 'BankUnavailable' }).locator('.tally').click();
  await shoot('errors');
  await page.goto('/findings');
  await shoot('findings');
  await page.locator('.finding', { hasText: 'N+1' }).getByText('Example trace').click();
  await shoot('repeated');
  for (const view of ['map', 'metrics', 'profiles']) {
    await page.goto(`/${view}${view === 'profiles' ? '?service=shop' : ''}`);
    await shoot(view);
  }
} finally {
  for (const step of cleanUps) await step();
}
