import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { startTestChain, transfer } from '../../indexer/test-chain.js';
import { suiteDatabase, testDatabase } from '../../support/database.js';
import { runCli, testFolder } from '../../support/processes.js';
import { A, B, H, MISTYPED, V } from '../../support/values.js';

const t = suiteDatabase();
let token: string;
let receipt: Record<string, string>;
const lookup = (...args) => runCli(['lookup', ...args, '--db', t.url]);
const printed = async (...args) => (await lookup(...args)).stdout.replace(/ +/g, ' ');

beforeAll(async () => {
  const chain = await startTestChain();
  [token] = chain.contracts;
  receipt = await chain.emit([transfer(V, A, B), transfer(2, B, A), transfer(3, A, B)]);
  await runCli(['index', '--rpc', chain.url, '--db', t.url]).finally(chain.stop);
});

test('an address in any spelling gives the same report', async () => {
  const report = await printed(A);
  expect(report).toContain(`Address ${A}\n token transfers sent 2\n token transfers received 1\n`);
  expect(report).toContain(`chain 31337, block 3: ${V}, erc20 ${token}\n ${A} -> ${B}`);
  for (const spelling of [A.toLowerCase(), A.slice(2).toUpperCase(), ` \\x${A.slice(2)} `]) {
    expect(await printed(spelling)).toBe(report);
  }
});

test('a contract shows its creation, its logs and its transfers', async () => {
  expect(await printed(token)).toMatch(
    /created by 0x\w{64} \(chain 31337, block 1\)\n.*received 1\n.*this token 3\n logs emitted 3/,
  );
});

test('a hash is found as a transaction, a block or an event topic', async () => {
  expect(await printed(receipt.transactionHash.toUpperCase())).toMatch(
    /^Transaction 0x.*status success.*logs 3\nToken transfers/s,
  );
  expect(await printed(receipt.blockHash)).toMatch(/^Block 0x.*number 3 of chain 31337.*1 transaction, 3 logs/s);
  expect(await printed(transfer(0).topics[0])).toMatch(/^Event topic 0xddf2\w+\n logs 3/);
});

test('--json keeps big integers exact', async () => {
  const { transactions } = JSON.parse((await lookup(receipt.transactionHash, '--json')).stdout);
  expect(transactions).toMatchObject([
    { toAddress: token, transfers: [{ amount: String(V), fromAddress: A }, {}, {}] },
  ]);
});

test('an unknown hash is not echoed, since it may be a private key', async () => {
  expect(await lookup(H)).toMatchObject({ status: 0, stdout: 'Nothing is known of the hash 0x9fc7…6d8b.\n' });
  expect(JSON.parse((await lookup(H, '--json')).stdout)).toMatchObject({ hash: '0x9fc7…6d8b', transactions: [] });
});

test.each([
  [MISTYPED, /checksum/],
  ['0x1234', /an address \(40 hex digits\) or a hash \(64\), got 4/],
  [`${A.slice(0, -1)}z`, /"z" as hex digit 40/],
])('%s is refused with the cause', async (input, message) => {
  expect(await lookup(input)).toMatchObject({ status: 1, stdout: '', stderr: expect.stringMatching(message) });
});

test('where nothing was indexed it says so, and makes nothing', async () => {
  const cwd = await testFolder();
  expect((await runCli(['lookup', A], { cwd })).stderr).toMatch(/no database in .*index" first/);
  expect(existsSync(join(cwd, '.drizzle-evm'))).toBe(false);
  expect((await runCli(['lookup', A, '--db', (await testDatabase()).url])).stderr).toMatch(/no chain tables/);
});
