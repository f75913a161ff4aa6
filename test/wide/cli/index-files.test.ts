import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { readBlockFiles } from '../../../src/indexer/files/block-files.js';
import { chainTables, saveBlocks } from '../../cli/saved-blocks.js';
import { startTestChain, transfer } from '../../indexer/test-chain.js';
import { testDatabase } from '../../support/database.js';
import { runCli, startCli, testFolder } from '../../support/processes.js';
import { H, rejectionOf } from '../../support/values.js';

const clean = mkdtempSync(join(tmpdir(), 'drizzle-evm-'));
beforeAll(async () => {
  const chain = await startTestChain();
  for (const value of [3, 4]) await chain.emit([transfer(value), transfer(10 * value)]);
  await saveBlocks(chain, clean).finally(chain.stop);
});
afterAll(() => rmSync(clean, { recursive: true }));

const index = (folder, db, ...more) => runCli(['index', '--files', folder, '--chain-id', '31337', '--db', db, ...more]);

async function copyOfBlocks() {
  const folder = await testFolder();
  cpSync(clean, folder, { recursive: true });
  return folder;
}

const rewrite = (path, change) => writeFileSync(path, change(readFileSync(path, 'utf8')));
const edit = (path, change) => rewrite(path, (text) => JSON.stringify(change(JSON.parse(text))));
const read = (folder) =>
  readBlockFiles({ number: 4, block: join(folder, '4.block.json'), receipts: join(folder, '4.receipts.json') }, 31337n);

test('running it again changes nothing, and --from and --to pick blocks', async () => {
  const t = await testDatabase();
  expect((await index(clean, t.url, '--from', '3', '--to', '0x3')).stdout).toMatch(
    /^Stored 1 block of chain 31337: 1 transaction, 2 logs/,
  );
  expect((await index(clean, t.url)).stdout).toMatch(/^Stored 4 blocks/);
  const before = await chainTables(t, { versions: true });
  expect(await index(clean, t.url)).toMatchObject({ status: 0, stdout: 'Nothing new to store.\n', stderr: '' });
  expect(await chainTables(t, { versions: true })).toEqual(before);
});

test('two processes on the same files store each block once', async () => {
  const t = await testDatabase();
  expect(await Promise.all([index(clean, t.url), index(clean, t.url)])).toMatchObject([{ status: 0 }, { status: 0 }]);
  expect((await chainTables(t)).token_transfers).toHaveLength(4);
});

const utf16 = (text) => Buffer.from(text, 'utf16le');
const envelope = (text) => `{"jsonrpc":"2.0","id":1,"result":${text}}\n`;

test.each([
  ['a UTF-8 byte-order mark', (text) => `\ufeff${text}`],
  ["UTF-16, as PowerShell's > writes it", (text) => utf16(`\ufeff${text}\r\n`)],
  ['big-endian UTF-16', (text) => utf16(`\ufeff${text}`).swap16()],
  ['UTF-16 with no mark', utf16],
  ["curl's JSON-RPC envelope", envelope],
  ['an envelope in UTF-16', (text) => utf16(`\ufeff${envelope(text)}`)],
  ['the envelope of a batch of one', (text) => `[${envelope(text)}]`],
  ['indentation and CRLF', (text) => JSON.stringify(JSON.parse(text), null, 2).replaceAll('\n', '\r\n')],
  ['upper-case hex', (text) => text.replace(/"0x(\w*)"/g, (_, digits) => `"0x${digits.toUpperCase()}"`)],
])('files with %s read the same as clean ones', async (_form, change) => {
  const folder = await copyOfBlocks();
  for (const kind of ['block', 'receipts']) rewrite(join(folder, `4.${kind}.json`), change);
  expect(await read(folder)).toEqual(await read(clean));
});

const withLogs = (change) => (path) => edit(path, ([receipt]) => [{ ...receipt, logs: change(receipt.logs) }]);

test('copies of a log, and logs of another fork beside the real ones, are left out', async () => {
  const folder = await copyOfBlocks();
  const strays = (log) => [
    { ...log, logIndex: '0x9', removed: true },
    { ...log, logIndex: '0x8', blockHash: H },
  ];
  withLogs((logs) => [...logs, logs[0], ...strays(logs[0])])(join(folder, '4.receipts.json'));
  expect(await read(folder)).toEqual(await read(clean));
});

test.each([
  ['block', 'is empty', (path) => truncateSync(path, 0), /it is empty/],
  ['block', 'is past the size limit', (path) => truncateSync(path, 300 * 2 ** 20), /the limit is 256 MiB/],
  ['block', 'is an HTML page', (path) => writeFileSync(path, '<html>'), /it is not JSON/],
  [
    'block',
    'is cut inside a UTF-16 character',
    (path) => rewrite(path, (text) => utf16(text).subarray(0, 301)),
    /truncated/,
  ],
  ['block', 'holds null', (path) => writeFileSync(path, envelope('null')), /did not have the block/],
  [
    'block',
    'holds an error',
    (path) => writeFileSync(path, '{"error":{"message":"no\\u001b[2J"}}'),
    /node's error.*no\\u\{1b\}/,
  ],
  ['block', 'holds another block', (path) => cpSync(join(clean, '3.block.json'), path), /it holds block 3/],
  ['block', 'holds receipts', (path) => cpSync(join(clean, '4.receipts.json'), path), /expected a block, got an array/],
  [
    'block',
    'lacks a field',
    (path) => edit(path, (block) => ({ ...block, miner: undefined })),
    /miner: expected an address/,
  ],
  [
    'block',
    'has only hashes',
    (path) => edit(path, (block) => ({ ...block, transactions: [H] })),
    /only its hash.*`true`/,
  ],
  ['receipts', 'lacks a receipt', (path) => writeFileSync(path, '[]'), /expected the 1 receipts of block 4, got 0/],
  ['receipts', 'lacks its logs', withLogs(() => []), /receipt 0: its bloom shows logs/],
  [
    'receipts',
    'has only logs of another fork',
    withLogs((logs) => logs.map((log) => ({ ...log, blockHash: H }))),
    /its bloom shows logs/,
  ],
])('a %s file that %s is refused by name', async (kind, _fault, spoil, message) => {
  const folder = await copyOfBlocks();
  const path = join(folder, `4.${kind}.json`);
  spoil(path);
  const error = await rejectionOf(read(folder));
  expect(error.message).toMatch(message);
  expect(error.message.startsWith(`${path}: `)).toBe(true);
});

describe('the command', () => {
  test.each([
    ['is truncated', (path) => truncateSync(path, 700), /4\.receipts\.json: it is truncated/],
    [
      'is of another block',
      (path) => cpSync(join(clean, '3.receipts.json'), path),
      /4\.receipts\.json: receipt 0: it is of another block: block 3/,
    ],
  ])('keeps the blocks before a file that %s, and nothing of its block', async (_fault, spoil, message) => {
    const [folder, t] = [await copyOfBlocks(), await testDatabase()];
    spoil(join(folder, '4.receipts.json'));
    const { status, stdout, stderr } = await index(folder, t.url);
    expect([status, stdout]).toEqual([1, '']);
    expect(stderr).toMatch(message);
    expect(stderr.trimEnd().split('\n')).toHaveLength(1);
    const highest = 'select (select max(number) from evm.blocks) a, (select max(block_number) from evm.transactions) b';
    expect(await t.rows(highest)).toEqual([{ a: '3', b: '3' }]);
  });

  test.each([
    [
      'a block without its receipts',
      (folder) => rmSync(join(folder, '4.receipts.json')),
      /4\.block\.json: 4\.receipts\.json is missing/,
    ],
    [
      'receipts without their block',
      (folder) => rmSync(join(folder, '4.block.json')),
      /4\.receipts\.json: 4\.block\.json is missing/,
    ],
    [
      'a name with no number',
      (folder) => renameSync(join(folder, '4.block.json'), join(folder, 'last.block.json')),
      /last\.block\.json: its name/,
    ],
    ['no folder', (folder) => rmSync(folder, { recursive: true }), /no such folder/],
  ])('refuses %s before it makes a database', async (_fault, spoil, message) => {
    const [folder, db] = [await copyOfBlocks(), join(await testFolder(), 'db')];
    spoil(folder);
    expect(await index(folder, db)).toMatchObject({ status: 1, stderr: expect.stringMatching(message) });
    expect(existsSync(db)).toBe(false);
  });

  test('stores nothing of a block whose last table refuses it', async () => {
    const t = await testDatabase();
    await index(clean, t.url, '--to', '3');
    const before = await chainTables(t);
    await t.rows('alter table evm.token_transfers add check (amount <> 40)');
    expect((await index(clean, t.url)).status).toBe(1);
    expect(await chainTables(t)).toEqual(before);
  });

  test('refuses files of another chain, and a block that differs from the stored one', async () => {
    const t = await testDatabase();
    const unnamed = await runCli(['index', '--files', clean, '--db', t.url]);
    expect(unnamed.stderr).toMatch(/1\.block\.json: .*signed for chain 31337, not chain 1/);
    await index(clean, t.url);
    await t.rows('update evm.blocks set hash = parent_hash where number = 4');
    expect((await index(clean, t.url)).stderr).toMatch(
      /4\.block\.json: block 4 of chain 31337 is .* here, but is stored as/,
    );
  });

  test('falls back to DATABASE_URL, and then to a folder that one process uses at a time', async () => {
    const [t, cwd] = [await testDatabase(), await testFolder()];
    const args = ['index', '--files', clean, '--chain-id', '31337'];
    await runCli(args, { cwd, env: { DATABASE_URL: t.url } });
    expect((await chainTables(t)).blocks).toHaveLength(5);
    const first = startCli(args, { cwd });
    await expect
      .poll(() => existsSync(join(cwd, '.drizzle-evm/pglite.lock')), { timeout: 60_000, interval: 10 })
      .toBe(true);
    first.child.kill('SIGSTOP');
    expect((await runCli(args, { cwd })).stderr).toContain(`in use by process ${first.child.pid}`);
    first.child.kill('SIGKILL');
    await first.done;
    expect((await runCli(args, { cwd })).stdout).toMatch(/^Stored 5 blocks/);
  });

  test('will not make a database among other files', async () => {
    const folder = await testFolder();
    mkdirSync(join(folder, 'photos'));
    expect((await index(clean, folder)).stderr).toMatch(/neither a PGlite database nor an empty folder/);
  });
});
