// From each fault key of the example shop to its finding and its trace, in Chromium.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { test } from 'node:test';
import { cleanEnv } from '../../examples/shop/services.js';
import { ROOT } from '../helpers/app.js';
import { CHROMIUM, openBrowser } from '../helpers/browser.js';
import { eventually } from '../helpers/net.js';

/** The shop under light traffic, as `npm start` runs it. */
async function startShop(t, env) {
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
  const dev = spawn(process.execPath, args, {
    cwd: ROOT,
    env: { ...cleanEnv, SPANLIGHT_PROFILE_DURATION: '1s', ...env },
  });
  const ended = once(dev, 'close');
  t.after(() => (dev.stdin.end('q'), ended));
  dev.stdout.resume();
  const [url] = /http:\S+/.exec(await once(dev.stderr, 'data'));
  dev.stderr.resume();
  const api = async (path) => (await fetch(`${url}/api/${path}`)).json();
  await eventually(async () => (await api('traces?name=PUT')).total > 0, 60_000);
  return { url, api, press: (key) => dev.stdin.write(key) };
}

test('the healthy shop has no finding and no error', async (t) => {
  // On a busy machine, the first requests of any service can take longer than the usual threshold.
  const { api } = await startShop(t, { SPANLIGHT_BLOCK_THRESHOLD: '5s' });
  await eventually(async () => (await api('traces?name=PUT')).total > 30);
  assert.deepEqual([(await api('findings')).items, (await api('errors')).items], [[], []]);
});

/** By key: the finding's title and entry, and what its trace shows. */
const FAULTS = {
  n: ['N+1 calls', 'GET /basket', /8×\s*GET 127\.0\.0\.1:\d+\/fees\/\?/],
  w: ['Long wait', 'GET /stock', /lock\.contended\s*true/],
  r: ['Retry storm', 'GET /delivery', /retry\.retried/],
  c: ['Cache never hits', 'GET /recommendations', /cache\.load recommendations/],
  b: ['Blocked event loop', 'GET /report', /event loop blocked/],
};

test('the faults of the shop', CHROMIUM, async (t) => {
  const { url, press } = await startShop(t);
  const { page, problems } = await openBrowser(t, url);
  const findingOf = (key) =>
    page.locator('.finding', { hasText: FAULTS[key][0] }).filter({ hasText: FAULTS[key][1] }).first();

  for (const [key, [title, entry, evidence]] of Object.entries(FAULTS)) {
    await t.test(`${key} leads to the finding "${title}", and on to its trace`, async () => {
      press(key);
      await page.goto('/findings');
      assert.match(await findingOf(key).innerText(), /Try this\. \w[^]*\d m?s\s+per run/);
      await findingOf(key).getByText('Example trace').click();
      await page.getByRole('heading', { name: entry }).waitFor();
      await page.locator('details[open]', { hasText: evidence }).waitFor();
    });
  }

  await t.test('a blocked loop leads to the flame graph of its stall', async () => {
    press('f');
    await page.goto('/findings');
    await findingOf('b').getByText('Flame graph').click();
    const own = page.locator('.flames .own[title*="slow-routes"]').first();
    await eventually(async () => Number(/([\d.]+)%$/.exec(await own.getAttribute('title'))[1]) > 50);
    await own.press('Enter');
    await page.locator('.flames .above').first().waitFor();
  });

  await t.test(
    "a failing bank leads to its error, in which the application's frames stand out, and on to its trace",
    async () => {
      await page.goto('/errors');
      const group = page.locator('.error-group', { hasText: 'BankUnavailable' });
      await group.locator('.tally').click();
      assert.match(await group.locator('.own-frame').first().innerText(), /at charge .*payments\.ts/);
      await group.getByText('Example trace').click();
      await page.locator('details[open]', { hasText: 'The bank did not answer' }).waitFor();
      assert.match(await page.locator('.waterfall').innerText(), /POST 127\.0\.0\.1:\d+\/charges/);
    },
  );

  await t.test("the map has both services, and the metrics the shop's own counter by its attribute", async () => {
    await page.keyboard.press('m');
    await page.getByRole('link', { name: 'shop → payments' }).waitFor();
    await page.locator('.edge a').last().click();
    await page.getByLabel('Span name').waitFor();
    await page.goto('/metrics');
    await page.getByRole('heading', { name: 'orders.placed' }).waitFor();
    await page.getByRole('link', { name: 'item', exact: true }).click();
    await page.getByRole('cell', { name: 'kettle', exact: true }).waitFor();
  });

  await t.test('every view fits into 800 px, and its rows are reached by keyboard', async () => {
    await page.setViewportSize({ width: 800, height: 700 });
    for (const key of 'oeftlmcp') {
      await page.keyboard.press(key);
      await page.locator(`[aria-keyshortcuts="${key}"][aria-current]`).waitFor();
      await page.locator('[data-row]').first().waitFor();
      await page.keyboard.press('j');
      assert.deepEqual(
        await page.evaluate("[document.activeElement.matches('[data-row]'), document.documentElement.scrollWidth]"),
        [true, 800],
        key,
      );
    }
  });

  assert.deepEqual(problems, []);
});
