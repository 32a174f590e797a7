import { chromium } from 'playwright-core';
import { findProgram } from '../../scripts/system-packages.js';
import { needs } from './app.js';

export const CHROMIUM = needs('chromium');

/** A page in real Chromium. `problems` collects its errors, and whatever it asks of another origin. */
export async function openBrowser(t, baseURL, options) {
  const browser = await chromium.launch({
    executablePath: findProgram('chromium'),
    args: ['--disable-gpu', '--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
  t.after(() => browser.close());
  const page = await browser.newPage({ baseURL, viewport: { width: 1360, height: 900 }, ...options });
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on(
    'console',
    (line) => line.type() === 'error' && !/status of 4\d\d/.test(line.text()) && problems.push(line.text()),
  );
  page.on('request', (request) => request.url().startsWith(baseURL) || problems.push(request.url()));
  return { page, problems };
}
