import { expect, test } from 'vitest';
import { connect } from '../../../src/chain/index.js';
import { eventTable } from '../../../src/indexer/index.js';
import { undecodedLogs } from '../../../src/schema/index.js';
import { rpcError } from '../../support/rpc-proxy.js';
import { rejectionOf } from '../../support/values.js';
import { proxiedChain, rig, SOON, transfers } from '../rig.js';
import { TRANSFER, transfer } from '../test-chain.js';

const everything = (t) =>
  Promise.all([t.stored(), t.rows("select ranges, checkpoints, details - 'status' from evm.sync_state")]);

test('a head that drops is waited out, and is no reorg', async () => {
  const t = await rig();
  await t.emitEach(3, 4, 5);
  const stop = t.follow();
  await expect.poll(t.values, SOON).toEqual([3, 4, 5]);
  const before = await everything(t);
  t.proxy.handle = ({ method, params }, forward) => {
    if (method !== 'eth_getBlockByNumber') return undefined;
    return params[0] === 'latest' ? forward(method, ['0x3', false]) : Number(params[0]) > 3 ? null : undefined;
  };
  t.proxy.calls.length = 0;
  await expect.poll(() => t.proxy.calls.length, SOON).toBeGreaterThan(5);
  expect(await everything(t)).toEqual(before);
  t.proxy.handle = () => undefined;
  await t.emitEach(6);
  await expect.poll(t.values, SOON).toEqual([3, 4, 5, 6]);
  expect(await stop()).toMatchObject({ reorgs: 0, rows: 4 });
});

test('a follower replaces the rows of a reorg, even one that adds no block', async () => {
  const t = await rig();
  await t.emitEach(3, 4);
  await t.chain.emit([transfer(5), { topics: [transfer(0).topics[0]], data: '0x' }]);
  const stop = t.follow();
  await expect.poll(t.values, SOON).toEqual([3, 4, 5]);
  await t.chain.reorg([[], [transfer(50), transfer(51)]]);
  await expect.poll(t.values, SOON).toEqual([3, 50, 51]);
  await stop();
  expect(t.reports.find((report) => report.reorgFrom)).toMatchObject({ reorgFrom: 4n, reorgs: 1 });
  expect(await t.stored()).toEqual(await t.chain.transfers());
  expect(await t.stored(undecodedLogs)).toEqual([]);
});

test.each([
  ['longer', (t) => t.chain.reorg([[transfer(40)], []]).then(() => t.emitEach(60)), [3, 40, 60]],
  ['shorter', (t) => t.chain.request('anvil_rollback', [2]).then(() => t.emitEach(40)), [3, 40]],
  ['wholly new', (t) => t.chain.reorg([[], [], [transfer(50)]]), [50]],
])('a reorg to a %s chain while nothing ran is found by the next run', async (_kind, reorg, values) => {
  const t = await rig();
  await t.emitEach(3, 4, 5);
  await t.sync({ fromBlock: 3n });
  await reorg(t);
  expect(await t.sync({ fromBlock: 3n })).toMatchObject({ reorgs: 1 });
  expect(await t.values()).toEqual(values);
  expect(await t.stored()).toEqual(await t.chain.transfers());
});

test('a reorg in the middle of a fetch leaves no mix of the two chains', async () => {
  const t = await rig();
  await t.emitEach(...Array.from({ length: 20 }, (_, i) => i));
  let reorg: Promise<unknown>;
  t.proxy.handle = async ({ params }) => {
    if (params[0] === '0xe') reorg ??= t.chain.reorg(Array.from({ length: 18 }, (_, i) => [transfer(100 + i)]));
    await reorg;
  };
  await t.sync({ concurrency: 1 });
  expect(await t.values()).toContain(100);
  expect(await t.stored()).toEqual(await t.chain.transfers());
});

test('nothing is deleted until the replacements are fetched', async () => {
  const t = await rig();
  await t.emitEach(3, 4);
  await t.sync();
  const before = await everything(t);
  await t.chain.reorg([[transfer(30)], [transfer(40)]]);
  t.proxy.handle = ({ method }) => (/Logs|Receipt/.test(method) ? rpcError(-32603, 'internal error') : undefined);
  expect((await rejectionOf(t.sync({ retries: 1 }))).code).toBe('rpc_error');
  expect(await everything(t)).toEqual(before);
});

test('a rollback whose replacements cannot be written is undone, cursor and all', async () => {
  const t = await rig();
  await t.emitEach(3, 4);
  await t.sync();
  const before = await everything(t);
  await t.rows('alter table transfers add check (value <> 40)');
  await t.chain.reorg([[transfer(30)], [transfer(40)]]);
  expect((await rejectionOf(t.sync())).code).toBe('database_error');
  expect(await everything(t)).toEqual(before);
});

test('a reorg on one of two chains in the same table leaves the other alone', async () => {
  const t = await rig();
  const other = (await proxiedChain(['--chain-id', String(2 ** 31)])).chain;
  await t.emitEach(3, 4);
  for (const value of [13, 14]) await other.emit([transfer(value)]);
  await t.sync();
  await t.sync({ chain: connect(other.url) });
  await t.chain.reorg([[transfer(30)], []]);
  await t.sync();
  expect(await t.stored()).toEqual([...(await t.chain.transfers()), ...(await other.transfers())]);
  expect(await t.sync({ chain: connect(other.url) })).toMatchObject({ blocks: 0, reorgs: 0 });
});

test('a table or a filter that sat out a reorg is put right when it is synced again', async () => {
  const copy = eventTable('copy', TRANSFER);
  const t = await rig({ tables: { transfers, copy } });
  const [first, second] = t.chain.contracts.map((address) => ({ table: transfers, address }));
  await t.emitEach(3);
  await t.sync({ sources: [first, second, { table: copy }] });
  await t.chain.reorg([[transfer(30)]]);
  await t.sync({ sources: [second] });
  expect([await t.values(), await t.values(copy)]).toEqual([[], [3]]);
  await t.sync({ sources: [first, second, { table: copy }] });
  expect([await t.values(), await t.values(copy)]).toEqual([[30], [30]]);
});

test('a reorg past the limit stops the run, changes nothing, and says how to go on', async () => {
  const t = await rig();
  await t.emitEach(3, 4, 5, 6, 7);
  await t.sync();
  const before = await everything(t);
  await t.chain.reorg([[transfer(40)], [], [], []]);
  const { code, message } = await rejectionOf(t.sync({ reorgDepth: 3, follow: true }));
  expect(code).toBe('reorg_too_deep');
  expect(message).toMatch(
    /4 blocks of "transfers", from block 4 on, and the limit is 3\. Nothing was changed.* set to 4$/,
  );
  expect(await everything(t)).toEqual(before);
  await t.sync({ reorgDepth: 4 });
  expect(await t.values()).toEqual([3, 40]);
});

test('the way to go on also works behind the blocks whose hashes are all kept', async () => {
  const t = await rig();
  await t.emitEach(3);
  await t.chain.mine(100);
  await t.emitEach(104);
  await t.chain.mine(200);
  await t.sync();
  await t.chain.request('anvil_rollback', [220]);
  await t.emitEach(85);
  await t.chain.mine(230);
  const { message } = await rejectionOf(t.sync());
  await t.sync({ reorgDepth: Number(/set to (\d+)$/.exec(message)[1]) });
  expect(await t.values()).toEqual([3, 85]);
});
