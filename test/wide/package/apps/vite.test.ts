// Apps built by Vite from the packed package, in Chromium.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { JOBS } from '../../../../bench/bundle-jobs.js';
import { DEV_KEY, startAnvil } from '../../../../examples/anvil.js';
import { suiteBrowser } from '../../../support/browser.js';
import { freePort } from '../../../support/ports.js';
import { toolBin } from '../../../support/tools.js';
import { A, MISTYPED, V } from '../../../support/values.js';
import { succeed } from '../packed.js';
import { app, serve } from './rig.js';

const LONG = { timeout: 300_000 };
const newPage = suiteBrowser();
const vite = (...args) => [process.execPath, toolBin('vite'), ...args];
const viteApp = (code) =>
  app({ 'index.html': '<!doctype html><body><script type="module" src="/main.js"></script>', 'main.js': code });

const program = (anvil) => `
  import { decode, encode } from 'drizzle-evm/abi';
  import { connect, sendTransaction } from 'drizzle-evm/chain';
  import { Address, attempt, EvmError } from 'drizzle-evm/types';

  async function main() {
    const [chain, socket] = [connect('${anvil.url}'), connect('${anvil.wsUrl}')];
    const to = Address.cast('${A.toLowerCase()}');
    const receipt = await chain.waitForReceipt(await sendTransaction(chain, { to, value: 5n }, '${DEV_KEY}'));
    const { error } = Address.validate('${MISTYPED}');
    return {
      to: receipt.to,
      wei: String((await socket.getBalance(to)).wei),
      decoded: String(decode('(uint256)', encode('(uint256)', [${V}n]))[0]),
      refusal: error instanceof EvmError && error.code,
      ipc: attempt(() => connect('./node.ipc')).error.message,
    };
  }
  main().catch(String).then((report) => {
    document.body.appendChild(document.createElement('output')).value = JSON.stringify(report);
  });`;

test.for(['preview', 'dev'])(
  'under vite %s, a page casts, encodes, signs and asks a node',
  LONG,
  async (mode, context) => {
    const page = await newPage(context);
    const anvil = await startAnvil();
    onTestFinished(() => anvil.stop());
    const folder = await viteApp(program(anvil));
    if (mode === 'preview') await succeed(folder, vite('build'));
    const port = String(await freePort());
    const url = `http://127.0.0.1:${port}`;
    await serve(folder, vite(mode, '--host', '127.0.0.1', '--port', port, '--strictPort'), url);

    const complaints = [];
    page.on('pageerror', (error) => complaints.push(error.message));
    page.on('console', (message) => message.type() === 'warning' && complaints.push(message.text()));
    await page.goto(url, { timeout: 0 });
    const report = await page.textContent('output', { timeout: 120_000 }).catch(() => 'null');
    expect(complaints).toEqual([]);
    expect(JSON.parse(report)).toEqual({
      to: A,
      wei: '5',
      decoded: String(V),
      refusal: 'invalid_checksum',
      ipc: expect.stringContaining('IPC path cannot be opened'),
    });
  },
);

const BUNDLERS = {
  async vite(folder) {
    await succeed(folder, vite('build', '--assetsDir', 'js'));
    const files = readdirSync(join(folder, 'dist/js'));
    return files.reduce((sum, file) => sum + statSync(join(folder, 'dist/js', file)).size, 0);
  },
  async esbuild(folder) {
    const options = { entryPoints: [join(folder, 'main.js')], bundle: true, minify: true, format: 'esm', write: false };
    return (await build(options)).outputFiles[0].contents.length;
  },
};

test.each(Object.keys(BUNDLERS).flatMap((bundler) => JOBS.map((job) => ({ bundler, ...job }))))(
  'in $bundler, $name takes at most twice the bytes of viem alone',
  LONG,
  async ({ bundler, ours, viem }) => {
    const size = async (code) => BUNDLERS[bundler](await viteApp(code));
    expect((await size(ours)) / (await size(viem))).toBeLessThanOrEqual(2);
  },
);
