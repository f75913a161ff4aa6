// examples/next as a user would take it: copied, installed, built as standalone, and run with no other package near.
import { cpSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, inject, test } from 'vitest';
import { tokenTransfers } from '../../../../src/schema/index.js';
import { suiteBrowser } from '../../../support/browser.js';
import { suiteDatabase } from '../../../support/database.js';
import { freePort } from '../../../support/ports.js';
import { ROOT } from '../../../support/processes.js';
import { A, B, H, MISTYPED, V } from '../../../support/values.js';
import { npm, succeed, tarball } from '../packed.js';
import { serve } from './rig.js';

const database = suiteDatabase();
const newPage = suiteBrowser();
const [source, deployed] = ['next-', 'standalone-'].map((name) => mkdtempSync(join(inject('runFolder'), name)));

beforeAll(async () => {
  const filter = (path) => !/[\\/](node_modules|\.next)$/.test(path);
  cpSync(join(ROOT, 'examples/next'), source, { recursive: true, filter });
  const manifest = JSON.parse(readFileSync(join(source, 'package.json'), 'utf8'));
  const packed = await tarball();
  expect(manifest.dependencies['drizzle-evm']).toBe(`file:../../${packed.split(/[\\/]/).at(-1)}`);
  manifest.dependencies['drizzle-evm'] = `file:${packed}`;
  writeFileSync(join(source, 'package.json'), JSON.stringify(manifest));
  await npm(source, 'install');
  await succeed(source, ['npm', 'run', 'push'], { DATABASE_URL: database.url });
  await succeed(source, ['npm', 'run', 'build']);
  cpSync(join(source, '.next/standalone'), deployed, { recursive: true, verbatimSymlinks: true });
  cpSync(join(source, '.next/static'), join(deployed, '.next/static'), { recursive: true });
}, 900_000);

/** Starts the server, which creates the chain tables, and stores a transfer to A and one from it. */
async function startApp() {
  const PORT = String(await freePort());
  const url = `http://127.0.0.1:${PORT}`;
  await serve(deployed, [process.execPath, 'server.js'], url, {
    PORT,
    HOSTNAME: '127.0.0.1',
    DATABASE_URL: database.url,
  });
  const common = { chainId: 1n, logIndex: 0n, transactionIndex: 0n, transactionHash: H, standard: 'erc20', token: B };
  await database.db
    .insert(tokenTransfers)
    .values([
      { ...common, blockNumber: 7n, fromAddress: B, toAddress: A, amount: V },
      { ...common, blockNumber: 9n, fromAddress: A, toAddress: B, amount: 1500n },
    ])
    .onConflictDoNothing();
  return url;
}

test('its route gives transfers as JSON, and our error for a mistyped address', async () => {
  const url = await startApp();
  expect(await (await fetch(`${url}/api/transfers/${A.toLowerCase()}`)).json()).toMatchObject([
    { blockNumber: '9', fromAddress: A, amount: '1500', tokenId: null },
    { blockNumber: '7', toAddress: A, amount: String(V) },
  ]);
  const refused = await fetch(`${url}/api/transfers/${MISTYPED}`);
  expect([refused.status, (await refused.json()).code]).toEqual([400, 'invalid_checksum']);
});

test('its page shows transfers or our error, and its server action stores a row', async (context) => {
  const page = await newPage(context);
  await page.goto(await startApp());
  async function submit(label, text) {
    await page.getByLabel(label).fill(text);
    await page.getByLabel(label).press('Enter');
  }

  await submit('Address', MISTYPED);
  expect(await page.textContent('main [role=alert]')).toContain('fails its EIP-55 checksum');

  await submit('Address', A.toLowerCase());
  expect(await page.textContent('h2')).toBe(A);
  expect(await page.locator('td:last-child').allTextContents()).toEqual(['1,500', V.toLocaleString('en')]);

  await submit('Name', 'Treasury');
  await page.getByRole('heading', { name: 'Treasury' }).waitFor();
  expect(await database.rows("select encode(address, 'hex') as address, name from labels")).toEqual([
    { address: A.slice(2).toLowerCase(), name: 'Treasury' },
  ]);
});
