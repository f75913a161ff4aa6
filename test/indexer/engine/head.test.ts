// Where a run starts and stops against the node's head: confirmations, 'latest', and heads that go back.
import { afterEach, describe, expect, test, vi } from 'vitest';
import { connect } from '../../../src/chain/index.js';
import { TOKEN, transferLog } from '../../support/made-up-chain.js';
import { rejectionOf } from '../../support/values.js';
import { live, OTHER, quickRig, SOON } from '../quick-rig.js';

afterEach(() => vi.restoreAllMocks());

describe('confirmations', () => {
  test.each([
    [2, 48n],
    ['safe', 40n],
    ['finalized', 30n],
  ])('%s keeps the newer blocks out until they are confirmed', async (confirmations, block) => {
    const t = await quickRig({ safe: 10, finalized: 20 });
    expect(await t.sync({ confirmations })).toMatchObject({ block, head: 50n, remaining: 0, ahead: 0 });
    expect(await t.values()).toEqual([1]);
    const stop = t.follow({ confirmations });
    t.chain.reorg([[transferLog(3)], []]);
    t.chain.mine(20);
    await expect.poll(t.values, SOON).toEqual([1, 3]);
    expect(await stop()).toMatchObject({ reorgs: 0 });
  });

  test('a block that was seen as the head and replaced while it waited is not stored', async () => {
    const t = await quickRig();
    const stop = t.follow({ confirmations: 3 });
    const seen = () => expect.poll(() => t.reports.at(-1)?.head, SOON).toBe(BigInt(t.chain.head()));
    await seen();
    for (const step of [() => t.chain.emit([transferLog(3)]), () => t.chain.reorg([[transferLog(4)], []], 1)]) {
      step();
      await seen();
    }
    t.chain.mine(2);
    await expect.poll(t.values, SOON).toEqual([1, 2, 4]);
    expect(await stop()).toMatchObject({ reorgs: 0 });
  });

  test.each([5, 'safe'])('a reorg deeper than %s is still followed', async (confirmations) => {
    const t = await quickRig({ safe: 5, head: 55 });
    t.follow({ confirmations });
    await expect.poll(t.values, SOON).toEqual([1, 2]);
    t.chain.reorg([[transferLog(3)], ...Array(9).fill([])], 8);
    await expect.poll(t.values, SOON).toEqual([1, 3]);
  });

  test('a chain that is too short stores nothing, and a node without the tag or a toBlock past it is an error', async () => {
    const t = await quickRig({ finalized: null });
    expect(await t.sync({ confirmations: 100 })).toMatchObject({ blocks: 0 });
    expect((await rejectionOf(t.sync({ confirmations: 'finalized', follow: true }))).message).toMatch(/finalized/);
    const { message } = await rejectionOf(t.sync({ confirmations: 5, toBlock: 50 }));
    expect(message).toMatch(/last confirmed block is 45, short of block 50/);
  });
});

describe("fromBlock: 'latest'", () => {
  const latest = { fromBlock: 'latest' };

  test('is the head on the first run, and later runs leave no gap, even with another filter or an emptied table', async () => {
    const t = await quickRig();
    const from = (address) => ({ sources: [{ table: live, address, ...latest }] });
    expect(await t.sync(from(TOKEN))).toMatchObject({ blocks: 1, rows: 0 });
    t.chain.emit([transferLog(3)]);
    t.chain.mine(5);
    await t.sync(from(TOKEN));
    t.chain.emit([transferLog(4), transferLog(5, { address: OTHER })]);
    t.chain.mine(5);
    await t.sync(from([TOKEN, OTHER]));
    expect(await t.values()).toEqual([3, 4, 5]);
    await t.rows('truncate live');
    await t.sync(from(TOKEN));
    expect(await t.values()).toEqual([3, 4]);
  });

  test('is kept by a first run that has nothing confirmed to store', async () => {
    const t = await quickRig();
    expect(await t.sync({ ...latest, confirmations: 5 })).toMatchObject({ blocks: 0 });
    t.chain.emit([transferLog(3)]);
    t.chain.mine(20);
    await t.sync({ ...latest, confirmations: 5 });
    expect(await t.values()).toEqual([3]);
  });

  test('outlasts a reorg of the first block', async () => {
    const t = await quickRig();
    await t.sync(latest);
    t.chain.reorg([[transferLog(3)], [], []], 1);
    await t.sync(latest);
    expect(await t.values()).toEqual([3]);
  });
});

describe('a node that was restarted', () => {
  test('shows as ahead, with one warning that names devNode; that option rolls the rows back', async () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    const t = await quickRig();
    await t.sync();
    t.chain.restart({ forkedAt: 10 });
    expect(await t.sync()).toMatchObject({ ahead: 40, head: 10n });
    expect(warn.mock.calls).toEqual([
      [expect.stringMatching(/up to block 50, .* head is block 10.* devNode \(--dev-node\)/)],
    ]);
    expect(await t.values()).toEqual([1, 2]);
    expect(await t.sync({ devNode: true })).toMatchObject({ ahead: 0, reorgs: 1 });
    expect(await t.values()).toEqual([1]);
    expect(warn).toHaveBeenCalledOnce();
  });

  test('with a longer history than reorgDepth stops the run and names devNode, which takes any depth', async () => {
    const t = await quickRig({ head: 500 });
    await t.sync();
    t.chain.restart();
    t.chain.emit([transferLog(3)]);
    t.chain.mine(600);
    expect(await rejectionOf(t.sync())).toMatchObject({
      code: 'reorg_too_deep',
      message: expect.stringContaining('devNode'),
    });
    await t.sync({ devNode: true });
    expect(await t.values()).toEqual([3]);
  });

  test("is followed from its first block by a run from 'latest'", async () => {
    const t = await quickRig({ head: 500 });
    t.follow({ devNode: true, fromBlock: 'latest' });
    await expect.poll(() => t.reports.at(-1)?.block, SOON).toBe(500n);
    t.chain.restart();
    t.chain.emit([transferLog(3)]);
    t.chain.mine(3);
    await expect.poll(t.values, SOON).toEqual([3]);
  });
});

test.each([0, 4])(
  'with %i confirmations, following costs one call for a block with no log of ours',
  async (confirmations) => {
    const t = await quickRig();
    await t.sync();
    // Blooms are trusted once one that differs from its parent's has been checked.
    t.chain.mine(2);
    t.chain.emit([transferLog(3)]);
    const stopping = new AbortController();
    const calls = [];
    // Each look at the head finds one or two new blocks.
    const handle = ({ params }) => {
      if (params[0] === 'latest') t.chain.mine(1 + (calls.length % 2));
      if (t.chain.head() > 90) stopping.abort();
      else calls.push([t.chain.head(), params[0]]);
    };
    await t.sync({ chain: connect(t.chain.client(handle)), confirmations, follow: true, signal: stopping.signal });
    const steady = calls.filter(([head]) => head > 60);
    const blocks = steady.at(-1)[0] - calls.findLast(([head]) => head <= 60)[0];
    expect(steady).toHaveLength(blocks);
  },
);
