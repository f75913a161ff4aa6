// Chromium, for wide tests.
import { afterAll, onTestFinished } from 'vitest';
import { findTool } from '../conformance/tools.js';
import { importTool } from './tools.js';

const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

/** One browser for the file. Gives a function that opens a page for the running test, or skips it without Chromium. */
export function suiteBrowser() {
  const tool = findTool('chromium', 'chromium-browser', 'google-chrome');
  let launching: Promise<{ newPage(): Promise<never>; close(): Promise<void> }> | undefined;
  afterAll(async () => (await launching)?.close());
  return async (context) => {
    tool.skipIfMissing(context);
    const { chromium } = await importTool('playwright-core');
    launching ??= chromium.launch({ executablePath: tool.path, args: FLAGS });
    const page = await (await launching).newPage();
    onTestFinished(() => page.close());
    return page;
  };
}
