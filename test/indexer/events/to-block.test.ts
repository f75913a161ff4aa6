import { expect, test } from 'vitest';
import { connect } from '../../../src/chain/index.js';
import { syncStatus, waitForIndexed } from '../../../src/indexer/index.js';
import { TOKEN, transferLog } from '../../support/made-up-chain.js';
import { ledgerRig } from '../projections/ledger.js';
import { live, next, OTHER, quickRig, SOON } from '../quick-rig.js';

const other = (value) => transferLog(value, { address: OTHER });
const rig = () =>
  quickRig({
    tables: { live, next },
    head: 400,
    logs: { 5: [transferLog(1), other(2)], 30: [other(3)], 31: [other(4)], 399: [transferLog(5), other(6)] },
  });
const ENDED = { table: next, address: OTHER, toBlock: 30n };

test('a source ends at its toBlock, and the run goes on past it, through a reorg too', async () => {
  const t = await rig();
  const sources = [{ table: live, address: TOKEN }, ENDED];
  expect(await t.sync({ sources })).toMatchObject({ block: 400n, remaining: 0 });
  t.chain.reorg([[transferLog(7), other(8)], []]);
  await t.sync({ sources });
  expect([await t.values('live'), await t.values('next')]).toEqual([
    [1, 7],
    [2, 3],
  ]);
});

test('a reorg of its last blocks replaces its rows', async () => {
  const t = await rig();
  const sources = [{ ...ENDED, toBlock: 399n }];
  t.follow({ sources });
  await expect.poll(() => t.values('next'), SOON).toEqual([2, 3, 4, 6]);
  t.chain.reorg([[other(7)], [other(8)], []], 2);
  await expect.poll(() => t.values('next'), SOON).toEqual([2, 3, 4, 7]);
});

test('a source that ended long ago costs a follower no call', async () => {
  const t = await rig();
  const sources = [{ table: live, address: TOKEN }, ENDED];
  await t.sync({ sources });
  const asked = [];
  t.follow({ sources, chain: connect(t.chain.client(({ params }) => void asked.push(params[0]))) });
  await expect.poll(() => asked.length, SOON).toBeGreaterThan(12);
  expect(new Set(asked.slice(-6))).toEqual(new Set(['latest']));
});

test('a table whose source has ended counts as filled to the head, and so does its projection', async () => {
  const t = await ledgerRig();
  await t.project({ sources: [{ table: live, toBlock: 30 }] });
  const atHead = { block: 50n, head: 50n, blockTimestamp: new Date(1000 * t.chain.time(50)) };
  expect(await syncStatus(t.db, [live, t.ledger])).toMatchObject([atHead, atHead]);
  await waitForIndexed(t.db, live, { chainId: 1, blockNumber: 60 }, { signal: AbortSignal.timeout(30_000) });
});

test('a toBlock before the run’s fromBlock is refused as that', async () => {
  await expect((await rig()).sync({ sources: [ENDED], fromBlock: 40 })).rejects.toThrow(/before the run's first, 40/);
});

test.each([
  [[{ ...ENDED, fromBlock: 31n }], /sources\[0\]: the last block, 30, is before the first, 31/],
  [[{ ...ENDED, toBlock: 'latest' }], /toBlock/],
  [[{ table: next, endBlock: 30n }], /Did you mean toBlock/],
  [[ENDED, { ...ENDED, fromBlock: 100n, toBlock: 200n }], /the same rows, with different toBlock/],
])('a mistaken toBlock is refused: %#', async (sources, cause) => {
  await expect((await rig()).sync({ sources })).rejects.toThrow(cause);
});
