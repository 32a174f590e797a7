import assert from 'node:assert/strict';
import { test } from 'node:test';
import { project } from '../helpers/app.js';
import { CHROMIUM, openBrowser } from '../helpers/browser.js';
import { eventually } from '../helpers/net.js';
import { hex, spansRequest, startDev } from '../helpers/viewer.js';

const MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>';
const APP = `
  import express from 'express';
  import { logger, span } from 'spanlight';
  import { cache } from 'spanlight/cache';
  import { CircuitBreaker, RateLimiter } from 'spanlight/resilience';
  import { Lock } from 'spanlight/sync';
  const MARKUP = ${JSON.stringify(MARKUP)};
  const [price, breaker, lock] = [cache(() => 1, { name: 'prices' }), new CircuitBreaker('bank', { errorThreshold: 1, logLevel: 'silent' }), new Lock('cart')];
  const limiter = RateLimiter.gcra('api', { limit: 1, window: '1h' });
  const server = express()
    .get('/fine', async (_, response) => response.json([await price(), await price(), await limiter.acquire(), await limiter.acquire(), await lock.run(() => 1)]))
    .get('/fail', () => breaker.run(() => span(MARKUP, { note: MARKUP }, () => {
      logger.warn('about to fail %s', MARKUP);
      throw new Error('no bank ' + MARKUP);
    })))
    .use((error, _, response, next) => response.sendStatus(500))
    .listen(0, '127.0.0.1', () => console.log(JSON.stringify({ port: server.address().port })));`;

test('the page, from an empty start to a failing request', CHROMIUM, async (t) => {
  const dev = await startDev(t, ['--', process.execPath, 'app.js'], { cwd: project(t, { 'app.js': APP }) });
  const app = await dev.url();
  const { page, problems } = await openBrowser(t, dev.page);
  const sees = (text) => page.getByText(text).first().waitFor();
  const cardText = (title) => page.locator('.card', { has: page.getByRole('heading', { name: title }) }).innerText();

  await t.test('an empty view says what to do, and fills by itself', async () => {
    await page.goto('/traces');
    await sees('npx spanlight dev -- node app.js');
    for (const path of ['/fine', '/fail']) await fetch(app + path);
    await sees('2 traces');
  });

  await t.test('three clicks lead from the error rate to the log line, with markup staying text', async () => {
    await page.goto('/');
    await page.locator('tr', { hasText: 'GET /fail' }).getByTitle('Show the failed traces').click();
    await sees('1 trace');
    await page.getByRole('link', { name: 'GET /fail' }).click();
    assert.match(await page.locator('details[open] .stack').innerText(), /no bank <img[^]*app\.js/);
    await page.locator('.line summary').click();
    assert.equal(await page.locator('.line pre').innerText(), `about to fail ${MARKUP}`);
    assert.equal(await page.locator('details[open] .name > .label').first().innerText(), MARKUP);
    assert.deepEqual([await page.locator('main img, main b').count(), await page.title()], [0, 'Trace · spanlight']);
  });

  await t.test('the overview shows burn rates and each primitive', async () => {
    await page.goto('/');
    await page.locator('.pill', { hasText: /^open$/ }).waitFor();
    assert.match(await cardText('Error budgets'), /http-availability 99\.9%\s+sample-app\s+500×/);
    assert.match(await cardText('Caches'), /prices\s+2\s+50%/);
    assert.match(await cardText('Locks'), /cart\s+1\s+0/);
    assert.match(await cardText('Rate limiters'), /api\s+2\s+1/);
    assert.equal(await page.locator('main b').count(), 0);
  });

  await t.test('a point on the latency chart opens its trace', async () => {
    await page.goto('/?route=GET /fine');
    await page.getByRole('link', { name: /^Trace of/ }).click();
    await page.getByRole('heading', { name: 'GET /fine' }).waitFor();
    await sees('cache.load prices');
  });

  await t.test('filters live in the URL, and the keyboard reaches a line and its trace', async () => {
    await page.keyboard.press('l');
    await page.keyboard.press('/');
    await page.keyboard.type('absent');
    await sees('No line matches');
    await page.reload();
    assert.equal(await page.getByLabel('Text').inputValue(), 'absent');
    await page.getByLabel('Text').fill('about to');
    await sees('about to fail');
    for (const key of ['Enter', 'Tab', 'Enter']) await page.keyboard.press(key);
    await page.getByRole('heading', { name: 'GET /fail' }).waitFor();
    for (const key of ['ArrowUp', 'Enter']) await page.keyboard.press(key);
    await sees('http.route');
    await page.goBack();
    assert.match(page.url(), /\/logs\?text=about\+to$/);
  });

  await t.test('the theme follows the system, until it is chosen', async () => {
    const isDark = () => page.evaluate("getComputedStyle(document.body).colorScheme === 'dark'");
    await page.emulateMedia({ colorScheme: 'dark' });
    await eventually(isDark);
    await page.getByLabel('Switch between light and dark').click();
    await page.reload();
    assert.equal(await isDark(), false);
  });

  assert.deepEqual(problems, []);
});

test('it holds 100,000 spans, and shows a trace of 5,000', CHROMIUM, async (t) => {
  const dev = await startDev(t);
  const batch = (make) => dev.post('traces', spansRequest(Array.from({ length: 5000 }, (_, at) => make(at))));
  for (let round = 1; round <= 21; round++)
    await batch((at) => ({
      trace: round * 1000 + Math.floor(at / 5),
      id: at + 1,
      name: `op ${at % 50}`,
      ...(at % 5 === 0 ? { kind: 2 } : { kind: 3, parent: at - (at % 5) + 1 }),
      ...(at % 500 === 1 && { status: { code: 2 } }),
      fields: { at: `${at}`, 'server.address': `host-${at % 30}` },
    }));
  await batch((at) => ({ id: at + 1, parent: at >> 1 || undefined, name: `step ${at}`, start: at / 10, took: 600 }));
  const { page, problems } = await openBrowser(t, dev.page);
  await page.goto('/');
  await page.getByText('100,000 spans').waitFor();
  await page.getByRole('link', { name: 'op 5', exact: true }).waitFor();
  for (const [key, text] of Object.entries({
    e: '3 kinds of error',
    f: 'No findings',
    m: '25 edges',
    t: 'showing 100',
  })) {
    await page.keyboard.press(key);
    await page.getByText(text).waitFor();
  }
  await page.goto(`/traces/${hex(1, 32)}?span=${hex(5000, 16)}`);
  await page.locator('details[open]', { hasText: 'step 4999' }).waitFor();
  assert.equal(await page.locator('.span').count(), 5000);
  await page.goto(`/traces/${hex(1000, 32)}`);
  await page.getByText('has made room for newer ones').waitFor();
  await dev.stop();
  await page.getByText('does not answer').waitFor();
  assert.deepEqual(
    problems.filter((each) => !each.includes('ERR_')),
    [],
  );
});

test('a waterfall folds, collapses and searches, by keyboard', CHROMIUM, async (t) => {
  const dev = await startDev(t);
  await dev.send([
    { id: 1, name: 'root', took: 100, fields: { 'spanlight.keep.reason': 'error' } },
    { id: 2, parent: 1, name: 'load', took: 90 },
    ...[3, 4, 5, 6, 7].map((id) => ({ id, parent: 2, name: 'item', start: 10 * id, fields: { sku: `k${id}` } })),
    { id: 8, parent: 2, name: 'item', start: 80, status: { code: 2 } },
    { trace: 2, name: 'batch', links: [{ traceId: hex(1, 32), spanId: hex(2, 16) }] },
  ]);
  const { page, problems } = await openBrowser(t, dev.page);
  async function rowsAfter(...keys) {
    for (const key of keys) await page.keyboard.press(key);
    return (await page.locator('.span .name').allInnerTexts())
      .map((text) => text.replace(/\s+/g, ' ').trim())
      .join(', ');
  }
  await page.goto(`/traces/${hex(1, 32)}`);
  await page.getByText('Kept because a span failed').waitFor();
  assert.equal(await rowsAfter(), 'root, load, 5× item, item failed');
  assert.equal(await rowsAfter('ArrowUp', 'ArrowRight'), `root, load, 5× item, ${'item, '.repeat(5)}item failed`);
  assert.equal(await rowsAfter('ArrowUp', 'ArrowLeft'), 'root, load +6');
  assert.equal(await rowsAfter('/', 'K', '5'), 'root, load, item');
  await page.getByText('Linked from batch').click();
  await page.getByText('Linked to root').waitFor();
  assert.deepEqual(problems, []);
});

test('the map draws a service that calls itself as a loop from its box to its box', CHROMIUM, async (t) => {
  const dev = await startDev(t);
  await dev.send([
    { id: 1, kind: 3, fields: { 'server.address': 'localhost' } },
    { id: 2, parent: 1, kind: 2 },
  ]);
  const { page } = await openBrowser(t, dev.page);
  await page.goto('/map');
  const box = await page.locator('.node.service rect').boundingBox();
  const loop = await page.locator('.edge path').boundingBox();
  assert.ok(Math.abs(loop.y + loop.height - box.y) < 10 && loop.height > 30, JSON.stringify({ box, loop }));
});
