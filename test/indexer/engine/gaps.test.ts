// Reorgs just above blocks that the cursor has never covered.
import { expect, onTestFinished, test } from 'vitest';
import { indexNode } from '../../../src/indexer/blocks/index-node.js';
import { TOKEN, transferLog } from '../../support/made-up-chain.js';
import { startProxy } from '../../support/rpc-proxy.js';
import { live, OTHER, quickRig } from '../quick-rig.js';

test('a shallow reorg above a long gap is not taken for a deep one', async () => {
  const t = await quickRig({ head: 1000, logs: { 5: [transferLog(1)], 1000: [transferLog(2)] } });
  await t.sync({ toBlock: 10 });
  await t.sync({ fromBlock: 1000 });
  t.chain.reorg([[], [transferLog(3)]], 2);
  expect(await t.sync({ fromBlock: 1000 })).toMatchObject({ reorgs: 1, blocks: 1 });
  expect(await t.values()).toEqual([1, 3]);
});

test.each([
  [2, [1, 2, 3]],
  [6, [1, 2]],
])('a reorg of %i blocks keeps the rows in a gap that are still on the chain', async (depth, kept) => {
  const others = { 20: [transferLog(2, { address: OTHER })], 47: [transferLog(3, { address: OTHER })] };
  const t = await quickRig({ logs: { 5: [transferLog(1)], ...others, 50: [transferLog(4)] } });
  // The table has rows that its cursor knows nothing of, as a copy does.
  await t.sync({ sources: [{ table: live, address: OTHER }] });
  await t.rows('delete from evm.sync_state');
  const sources = [{ table: live, address: TOKEN }];
  await t.sync({ sources, toBlock: 10 });
  await t.sync({ sources, fromBlock: 50 });
  t.chain.reorg(Array(depth).fill([]), depth);
  await t.sync({ sources, fromBlock: 50 });
  expect(await t.values()).toEqual(kept);
});

test('a reorg leaves the blocks in a gap of the chain tables, such as those from files', async () => {
  const t = await quickRig({ tables: {} });
  const proxy = await startProxy(t.chain.upstream);
  onTestFinished(proxy.stop);
  const index = (fromBlock, toBlock?) => indexNode({ db: t.db, node: proxy.url, fromBlock, toBlock, onProgress() {} });
  await index(20, 21);
  await t.rows('delete from evm.sync_state');
  await index(5, 6);
  await index(50);
  t.chain.reorg([[], []], 2);
  expect(await index(undefined)).toMatchObject({ reorgs: 1 });
  const numbers = (await t.rows('select number::int from evm.blocks order by 1')).map(({ number }) => number);
  expect(numbers).toEqual([5, 6, 20, 21, 49, 50]);
});
