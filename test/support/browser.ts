import { chromium } from 'playwright-core';
import { findProgram } from '../../scripts/programs.mjs';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome'];

const executablePath = process.env.LACUNA_CHROMIUM ?? NAMES.map((name) => findProgram(name)).find(Boolean);

/** A page in Chromium, and the errors that it logs. Skips the test, saying why, where there is no browser. */
export async function openPage(context) {
  if (!executablePath) context.skip('Chromium is not on PATH; install it, or set LACUNA_CHROMIUM');
  const browser = await chromium.launch({ executablePath, args: ['--disable-gpu'] });
  context.onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 1280, height: 800 } });
  page.setDefaultTimeout(90_000);
  const [errors, requests] = [[], []];
  page.on('pageerror', (error) => errors.push(error.message));
  page.on('console', (message) => /Content Security Policy/.test(message.text()) && errors.push(message.text()));
  page.on('request', (request) => requests.push(request.url()));
  return { page, errors, requests };
}
