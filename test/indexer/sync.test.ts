import { pgTable } from 'drizzle-orm/pg-core';
import { createPublicClient, http } from 'viem';
import { mainnet } from 'viem/chains';
import { expect, test } from 'vitest';
import { connect } from '../../src/chain/index.js';
import { eventTable } from '../../src/indexer/index.js';
import { HANG, rangeOf, rpcError } from '../support/rpc-proxy.js';
import { A, B, MISTYPED, rejectionOf } from '../support/values.js';
import { quickRig } from './quick-rig.js';
import { DEEP, rig, SOON, transfers } from './rig.js';
import { logOf, TRANSFER, transfer } from './test-chain.js';

const APPROVAL = 'event Approval(address indexed owner, address indexed spender, uint256 value)';
const approvals = eventTable('approvals', APPROVAL);
const logCalls = (t) => t.proxy.calls.filter(({ method }) => method === 'eth_getLogs');

test('a source takes one address, several or none, and filters on indexed arguments', async () => {
  const tables = Object.fromEntries(
    ['one', 'several', 'all', 'named', 'placed'].map((name) => [name, eventTable(name, TRANSFER)]),
  );
  const t = await rig({ tables });
  const [first, second] = t.chain.contracts;
  await t.chain.emit([transfer(1, A, B), transfer(2, B, A)], first);
  await t.chain.emit([transfer(3, A, A)], second);
  await t.sync({
    sources: [
      { table: tables.one, address: first.toLowerCase() },
      { table: tables.several, address: [second, A] },
      { table: tables.all },
      { table: tables.named, args: { from: A.slice(2) } },
      { table: tables.placed, address: first, args: [null, [A, first]] },
    ],
  });
  expect(await Promise.all(Object.values(tables).map(t.values))).toEqual([[1, 2], [3], [1, 2, 3], [1, 3], [2]]);
});

test('fromBlock and toBlock bound a run, and later runs fill just what is missing', async () => {
  const t = await rig();
  await t.emitEach(3, 4, 5, 6, 7);
  expect(await t.sync({ fromBlock: 5n, toBlock: 6n })).toMatchObject({ block: 6n, blocks: 2, rows: 2 });
  expect(await t.values()).toEqual([5, 6]);
  expect(await t.sync({ fromBlock: 4n })).toMatchObject({ blocks: 2, rows: 2 });
  t.proxy.calls.length = 0;
  expect(await t.sync({ fromBlock: 4n })).toMatchObject({ blocks: 0, rows: 0 });
  expect(logCalls(t)).toEqual([]);
  expect(await t.values()).toEqual([4, 5, 6, 7]);
});

test('with follow, toBlock is waited for; without, a block past the head is an error', async () => {
  const t = await rig();
  expect((await rejectionOf(t.sync({ toBlock: 4n }))).message).toMatch(/head is block 2, short of block 4/);
  const running = t.sync({ toBlock: 4n, follow: true });
  await t.emitEach(3, 4, 5);
  expect(await running).toMatchObject({ block: 4n });
  expect(await t.values()).toEqual([3, 4]);
});

test('a source added later is back-filled without asking again for the others', async () => {
  const t = await rig({ tables: { transfers, approvals } });
  await t.chain.emit([transfer(1), logOf(APPROVAL, [A, B, 2n])]);
  await t.chain.mine(DEEP);
  await t.sync();
  await t.chain.emit([transfer(3), logOf(APPROVAL, [A, B, 4n])]);
  t.proxy.calls.length = 0;
  await t.sync({ sources: [{ table: transfers }, { table: approvals }] });
  expect([await t.values(), await t.values(approvals)]).toEqual([
    [1, 3],
    [2, 4],
  ]);
  expect(logCalls(t).filter(({ params }) => params[0].topics[0][0] === transfer(0).topics[0])).toHaveLength(1);
});

test('a source whose filter changed is synced anew, with no row twice', async () => {
  const t = await rig();
  const [first, second] = t.chain.contracts;
  await t.chain.emit([transfer(1, A), transfer(2, B)], first);
  await t.chain.emit([transfer(3)], second);
  const rowsFrom = async (filter) => (await t.sync({ sources: [{ table: transfers, ...filter }] })).rows;
  expect(await rowsFrom({ address: first, args: { from: A } })).toBe(1);
  expect(await rowsFrom({ address: first })).toBe(1);
  expect(await rowsFrom({ address: [first, second] })).toBe(1);
  expect(await t.stored()).toEqual(await t.chain.transfers());
  const respelled = await t.sync({ sources: [{ table: transfers, address: [second.toLowerCase(), first, first] }] });
  expect(respelled.blocks).toBe(0);
});

test('sources of one table may overlap, and start at blocks of their own', async () => {
  const t = await rig();
  await t.emitEach(3, 4, 5);
  const sources = [
    { table: transfers, fromBlock: 5n },
    { table: transfers, args: { to: B } },
  ];
  expect(await t.sync({ sources, fromBlock: 4n })).toMatchObject({ rows: 2 });
  expect(await t.values()).toEqual([4, 5]);
});

test('a table that was emptied is filled again', async () => {
  const t = await rig();
  await t.emitEach(1, 2);
  await t.sync();
  await t.rows('truncate transfers');
  await t.sync();
  expect(await t.values()).toEqual([1, 2]);
});

test('a cursor in the first stored format is honoured', async () => {
  const t = await rig();
  await t.sync({ toBlock: 0n, sources: [{ table: transfers, address: B }] });
  await t.rows(
    `update evm.sync_state set checkpoints = '[]', ranges = '{"b5f418f63e1800aec935e997c1858f18": [[0, 1]]}' where target = '"transfers"'`,
  );
  expect(await t.sync({ sources: [{ table: transfers, address: A, args: { to: B } }] })).toMatchObject({ blocks: 1 });
});

test('rows and cursor commit together', async () => {
  const t = await rig();
  await t.emitEach(1);
  await t.sync();
  await t.emitEach(2);
  const cursor = await t.rows('select * from evm.sync_state');
  await t.rows(
    `alter table evm.sync_state add constraint stuck check (ranges = '${JSON.stringify(cursor[0].ranges)}')`,
  );
  expect(await rejectionOf(t.sync())).toMatchObject({
    code: 'database_error',
    message: expect.stringContaining('stuck'),
  });
  expect(await t.values()).toEqual([1]);
  await t.rows('alter table evm.sync_state drop constraint stuck; alter table transfers add check (value <> 2)');
  await rejectionOf(t.sync());
  expect(await t.rows('select * from evm.sync_state')).toEqual(cursor);
});

test('three runs on the same sources store each row once', async () => {
  const t = await rig();
  for (let i = 0; i < 40; i++) await t.chain.emit([transfer(i), transfer(100 + i)]);
  const results = await Promise.all([t.sync(), t.sync(), t.sync()]);
  expect(results.reduce((sum, { rows }) => sum + rows, 0)).toBe(80);
  expect(await t.stored()).toEqual(await t.chain.transfers());
});

test('a node of another chain than expected is refused before anything is made', async () => {
  const t = await rig();
  const named = connect(createPublicClient({ chain: mainnet, transport: http(t.proxy.url) }));
  for (const options of [{ chainId: 1n }, { chain: named }]) {
    const { code, message } = await rejectionOf(t.sync(options));
    expect([code, message]).toEqual(['wrong_chain', 'expected a node of chain 1, but this one is of chain 31337']);
  }
  expect(await t.rows("select from pg_namespace where nspname = 'evm'")).toEqual([]);
});

test('a URL that leads to another chain halfway is no reorg', async () => {
  const t = await rig();
  await t.emitEach(1);
  const failed = rejectionOf(t.sync({ follow: true }));
  await expect.poll(t.values, SOON).toEqual([1]);
  t.proxy.handle = ({ method }) => (method === 'eth_chainId' ? '0x5' : undefined);
  await t.chain.reorg([[transfer(2)]]);
  expect((await failed).code).toBe('wrong_chain');
  expect(await t.values()).toEqual([1]);
});

test('no more requests run at once than concurrency allows', async () => {
  const t = await rig();
  await t.chain.mine(40);
  t.proxy.handle = () => new Promise((resolve) => setTimeout(resolve, 10));
  await t.sync({ concurrency: 3 });
  expect(t.proxy.mostInFlight).toBe(3);
});

test('fetching runs ahead of a stalled database, but only so far', async () => {
  const t = await quickRig();
  await t.sync();
  t.chain.mine(128);
  const blocker = await t.pool.connect();
  const asked = new Set();
  let holding: Promise<unknown>;
  const handle = async ({ method, params }) => {
    if (method !== 'eth_getBlockByNumber' || !(Number(params[0]) > 50)) return;
    holding ??= blocker.query('begin; select from evm.sync_state for update');
    await holding;
    asked.add(params[0]);
  };
  const running = t.sync({ chain: connect(t.chain.client(handle)) });
  await expect.poll(() => t.reports.at(-1).retrying?.code, SOON).toBe('lock_timeout');
  const fetched = asked.size;
  await blocker.query('commit');
  blocker.release();
  expect(await running).toMatchObject({ blocks: 128 });
  // One batch of 32 blocks at most is being written, and two wait.
  expect(fetched).toBeGreaterThan(32);
  expect(fetched).toBeLessThanOrEqual(3 * 32);
});

test('the range grows while the node answers', async () => {
  const t = await rig();
  await t.chain.mine(600);
  await t.sync({ toBlock: 450n });
  expect(Math.max(...t.proxy.calls.map((call) => rangeOf(call)?.size ?? 0))).toBeGreaterThan(100);
});

test('an abort ends a run that waits for a hung node, or sleeps off a rate limit', async () => {
  const t = await rig();
  for (const reply of [HANG, rpcError(429, 'slow down', { headers: { 'retry-after': '500' } })]) {
    t.proxy.handle = ({ method }) => (method === 'eth_getLogs' ? reply : undefined);
    t.proxy.calls.length = 0;
    const stop = t.follow({ chain: connect(t.proxy.url, { timeout: 500_000 }) });
    await expect.poll(() => logCalls(t).length, SOON).toBeGreaterThan(0);
    expect(await stop()).toMatchObject({ blocks: 0 });
  }
});

test('an error thrown by onProgress ends the run as it is', async () => {
  const t = await rig();
  const failure = new Error('enough');
  const onProgress = () => {
    throw failure;
  };
  expect(await rejectionOf(t.sync({ onProgress, follow: true }))).toBe(failure);
});

test('it follows over a WebSocket too', async () => {
  const t = await rig();
  const chain = connect(t.chain.wsUrl);
  const running = t.sync({ chain, follow: true });
  await t.emitEach(1, 2);
  await expect.poll(t.values, SOON).toEqual([1, 2]);
  await chain.close();
  expect(await running).toMatchObject({ rows: 2 });
});

test('wrong options are refused with the cause', async () => {
  const t = await rig();
  const source = (more) => ({ sources: [{ table: transfers, ...more }] });
  const cases = [
    [{ sources: [] }, /one or more sources/],
    [source({ table: pgTable('plain', {}) }), /^sources\[0\]: expected a table from eventTable/],
    [source({ address: MISTYPED }), /^sources\[0\]: .*checksum/],
    [source({ address: [] }), /at least one address/],
    [source({ address: null }), /expected an address/],
    [source({ adress: A }), /got "adress"/],
    [source({ args: { value: 1n } }), /does not index/],
    [source({ table: approvals }), /"approvals" does not exist. Has its migration run\?/],
    [{ sources: [{ table: transfers }, { table: eventTable('transfers', APPROVAL) }] }, /with another event/],
    [{ fromBlock: -1n }, /whole number, 0 or more, as fromBlock/],
    [{ fromBlock: 2n, toBlock: 1n }, /is before the first/],
    [{ concurrency: 0 }, /1 or more, as concurrency/],
    [{ chain: t.proxy.url }, /that connect\(\) returned/],
  ];
  for (const [options, message] of cases) expect((await rejectionOf(t.sync(options))).message).toMatch(message);
});
