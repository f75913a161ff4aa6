import { bigint, integer, pgSchema, pgTable, text } from 'drizzle-orm/pg-core';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { connect } from '../../../src/chain/index.js';
import { blockTable, eventTable, projection, replay, syncStatus } from '../../../src/indexer/index.js';
import { TOKEN, transferLog } from '../../support/made-up-chain.js';
import { live, quickRig, SOON, TRANSFER } from '../quick-rig.js';
import { rig } from '../rig.js';

const ticks = blockTable('ticks');
const journal = pgTable('journal', { id: integer().primaryKey(), text: text().notNull() });
const every = (given, more = {}) => ({ table: ticks, every: given, ...more });
const numbersTo = (last) => Array.from({ length: last + 1 }, (_, number) => number);

async function ticksRig(options = {}) {
  const t = await quickRig({ tables: { live, ticks, journal }, ...options });
  const stored = () => t.db.select().from(ticks).orderBy(ticks.blockNumber);
  const rowAt = (number) => ({
    chainId: 1n,
    blockNumber: BigInt(number),
    blockHash: t.chain.hash(number),
    blockTimestamp: new Date(1000 * t.chain.time(number)),
  });
  const periodOf = (number, seconds) => Math.floor(t.chain.time(number) / seconds);
  return {
    ...t,
    stored,
    numbers: async () => (await stored()).map(({ blockNumber }) => Number(blockNumber)),
    /** The rows that the chain has now, found by looking at every block. */
    expected: ({ blocks, seconds }, from = 0) =>
      numbersTo(t.chain.head())
        .filter(
          (n) => n >= from && (blocks ? n % blocks === 0 : n === 0 || periodOf(n, seconds) > periodOf(n - 1, seconds)),
        )
        .map(rowAt),
  };
}

const BOTH = [[{ blocks: 7 }], [{ seconds: 100 }]];

describe.each(BOTH)('every %o', (interval) => {
  const sources = [every(interval)];

  test('has the same rows wherever a run starts and stops', async () => {
    const t = await ticksRig({ head: 900 });
    for (const [fromBlock, toBlock] of [
      [700, 850],
      [301, 302],
      [303, 500],
      [5, undefined],
    ])
      await t.sync({ sources, fromBlock, toBlock });
    expect(await t.stored()).toEqual(t.expected(interval, 5));
    expect(await t.sync({ sources })).toMatchObject({ blocks: 5 });
    expect(await t.stored()).toEqual(t.expected(interval));
  });

  test('follows reorgs, which also move the times', async () => {
    const t = await ticksRig();
    const stop = t.follow({ sources });
    for (const depth of [1, 9, 20, 3]) {
      await expect.poll(t.stored, SOON).toEqual(t.expected(interval));
      t.chain.rollback(depth);
      t.chain.mine(depth + 9);
    }
    await expect.poll(t.stored, SOON).toEqual(t.expected(interval));
    expect((await stop()).reorgs).toBeGreaterThanOrEqual(3);
  });

  test('is filled again when truncated, and keeps its cursor when renamed', async () => {
    const t = await ticksRig();
    await t.sync({ sources });
    await t.rows('truncate ticks');
    await t.sync({ sources });
    expect(await t.stored()).toEqual(t.expected(interval));
    await t.rows('create schema app; alter table ticks set schema app');
    const moved = blockTable('ticks', { schema: pgSchema('app') });
    expect(await t.sync({ sources: [{ table: moved, every: interval }] })).toMatchObject({ blocks: 0 });
  });

  test('loses the rows of replaced blocks, though it has no cursor', async () => {
    const t = await ticksRig();
    await t.sync({ sources });
    await t.rows('delete from evm.sync_state');
    t.chain.rollback(20);
    t.chain.mine(25);
    await t.sync({ sources });
    expect(await t.stored()).toEqual(t.expected(interval));
  });

  test('costs a follower of events no call', async () => {
    async function callsWith(more) {
      const t = await ticksRig();
      const all = [{ table: live, address: TOKEN }, ...more];
      await t.sync({ sources: all });
      const stop = new AbortController();
      let polls = 0;
      const mineOnPoll = ({ params }) => {
        if (params[0] !== 'latest') return;
        if (++polls === 3) t.chain.resetCalls();
        if (polls > 20) stop.abort();
        else t.chain.mine(1 + (polls % 3));
      };
      await t.sync({ sources: all, chain: connect(t.chain.client(mineOnPoll)), follow: true, signal: stop.signal });
      return t.chain.calls.eth_getBlockByNumber;
    }
    expect(await callsWith(sources)).toBe(await callsWith([]));
  });
});

describe('a backfill', () => {
  /** Each of the last 128 blocks has its header read, and a run starts with a few calls. */
  const FIXED = 140;

  test('of every 100 blocks takes one call a row', async () => {
    const t = await ticksRig({ head: 200_000 });
    const { rows } = await t.sync({ sources: [every({ blocks: 100 })] });
    expect([rows, Object.keys(t.chain.calls).sort()]).toEqual([2001, ['eth_chainId', 'eth_getBlockByNumber']]);
    expect(t.chain.totalCalls()).toBeLessThanOrEqual(1.01 * rows + FIXED);
  });

  test('by time is exact through a halt and a faster block time, for at most 10 calls a row', async () => {
    const timeOf = (n) =>
      1_600_000_000 + 12 * Math.min(n, 20_000) + 2 * Math.max(0, n - 20_000) + (n > 9000 ? 100_000 : 0);
    const t = await ticksRig({ head: 100_000, timeOf });
    const { rows } = await t.sync({ sources: [every({ seconds: 3600 })] });
    expect(await t.stored()).toEqual(t.expected({ seconds: 3600 }));
    expect(t.chain.totalCalls()).toBeLessThanOrEqual(10 * rows);
  });

  test('by time adds at most 10 calls a row to one of events that has many short batches', async () => {
    async function headersWith(more) {
      const t = await ticksRig({ head: 3000, maxRange: 2, blockTimestamp: true });
      await t.sync({ sources: [{ table: live, address: TOKEN }, ...more] });
      return [t.chain.calls.eth_getBlockByNumber, (await t.stored()).length];
    }
    const [[alone], [together, rows]] = [await headersWith([]), await headersWith([every({ seconds: 3600 })])];
    expect(rows).toBe(11);
    expect(together - alone).toBeLessThanOrEqual(10 * rows);
  });
});

test.each([0, 1])('a node with no block 0 has block 1 for its first period, from block %i', async (fromBlock) => {
  const t = await ticksRig();
  const noGenesis = ({ method, params }) => (params[0] === '0x0' || method === 'eth_getBlockByHash' ? null : undefined);
  await t.sync({ sources: [every({ seconds: 3600 })], fromBlock, chain: connect(t.chain.client(noGenesis)) });
  expect(await t.numbers()).toEqual([1]);
});

test('two sources of one table give a block once, each up to its own toBlock', async () => {
  const t = await ticksRig();
  await t.sync({ sources: [every({ blocks: 10 })], toBlock: 20 });
  await t.sync({ sources: [every({ blocks: 10 }), every({ blocks: 4n }, { fromBlock: 1, toBlock: 22n })] });
  expect(await t.numbers()).toEqual([0, 4, 8, 10, 12, 16, 20, 30, 40, 50]);
  expect(await syncStatus(t.db, ticks)).toMatchObject([{ name: 'ticks', block: 50n }]);
});

test('a changed every is warned of until the table is truncated', async () => {
  const t = await ticksRig();
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  await t.sync({ sources: [every({ blocks: 20 })] });
  await t.sync({ sources: [every({ blocks: 25 })] });
  await t.rows('truncate ticks');
  await t.sync({ sources: [every({ blocks: 25 })] });
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/"ticks" also has rows for every 20 blocks.*truncate it/)]]);
  expect(await t.numbers()).toEqual([0, 25, 50]);
});

test('onChange gets its rows, and those that a reorg takes', async () => {
  const t = await ticksRig();
  const seen = [];
  const onChange = ({ added, removed }) =>
    seen.push([removed(ticks), added(ticks)].map((rows) => rows.map(({ blockNumber }) => Number(blockNumber))));
  await t.sync({ sources: [every({ blocks: 2 })], fromBlock: 45, onChange });
  t.chain.reorg([[], [], []]);
  await t.sync({ sources: [every({ blocks: 2 })], fromBlock: 45, onChange });
  expect(seen).toEqual([
    [[], [46, 48, 50]],
    [
      [50, 48],
      [48, 50],
    ],
  ]);
});

describe('in a projection', () => {
  const note =
    (entry) =>
    async ({ row, store }) => {
      const old = await store.get(journal, { id: 1 });
      await store.set(journal, { id: 1, text: `${old?.text ?? ''}${entry(row)} ` });
    };
  const on = { ticks: note((row) => `#${row.blockNumber}`), live: note((row) => row.value) };
  const define = (more = {}) =>
    projection({ name: 'journal', version: 1, from: { ticks, live }, into: [journal], on, ...more });
  const textIn = async (t) => (await t.db.select().from(journal))[0]?.text;

  test('a row comes after its block’s logs, also through a reorg and a backfill', async () => {
    const t = await ticksRig({
      logs: { 24: [transferLog(1)], 25: [transferLog(2), transferLog(3)], 49: [transferLog(4)] },
    });
    const run = (fromBlock) =>
      t.sync({ sources: [every({ blocks: 25 }, { fromBlock }), { table: live }], projections: [define()] });
    await run(30);
    expect(await textIn(t)).toBe('1 2 3 4 #50 ');
    t.chain.reorg([[], [transferLog(5)], [transferLog(6)]], 2);
    await run(30);
    expect(await textIn(t)).toBe('1 2 3 5 #50 6 ');
    await run(1);
    expect(await textIn(t)).toBe('1 2 3 #25 5 #50 6 ');
  });

  test('replay makes up its rows', async () => {
    const t = await ticksRig();
    const transfer = { from: TOKEN, to: TOKEN, value: 7n };
    await replay(t.db, define(), [
      { source: 'ticks', row: {} },
      { source: 'live', row: { ...transfer, blockNumber: 1n } },
      { source: 'ticks', row: { blockNumber: 9n } },
    ]);
    expect(await textIn(t)).toBe('#1 7 #9 ');
  });

  test('a read with no address fails, and the error names the block', async () => {
    const t = await ticksRig();
    const failing = define({ on: { ...on, ticks: ({ row, read }) => read(row, 'function f() returns (uint8)') } });
    await expect(t.sync({ sources: [every({ blocks: 25 }), { table: live }], projections: [failing] })).rejects.toThrow(
      /failed on ticks in block 0 of chain 1: read needs \{ address \}/,
    );
  });

  test('25 hours on a real node give 25 snapshots, each read at its own block', async () => {
    const snapshots = pgTable('snapshots', {
      hour: integer().primaryKey(),
      answer: bigint({ mode: 'number' }).notNull(),
    });
    const t = await rig({ tables: { ticks, snapshots } });
    // Code that returns the block's time.
    await t.chain.request('anvil_setCode', [TOKEN, '0x4260005260206000f3']);
    const start = 3600 * (Math.floor(Date.now() / 3_600_000) + 2);
    for (let third = 0; third < 75; third++) await t.chain.request('evm_mine', [start + 1200 * third + 5]);
    const hourly = projection({
      ...{ name: 'hourly', version: 1, from: { ticks }, into: [snapshots] },
      on: {
        async ticks({ row, store, read }) {
          const answer = Number(await read(row, 'function now() returns (uint256)', { address: TOKEN }));
          await store.set(snapshots, { hour: Math.floor((row.blockTimestamp / 1000 - start) / 3600), answer });
        },
      },
    });
    await t.sync({ sources: [every({ seconds: 3600 })], fromBlock: 3, projections: [hourly] });
    expect(await t.db.select().from(snapshots).orderBy(snapshots.hour)).toEqual(
      numbersTo(24).map((hour) => ({ hour, answer: start + 3600 * hour + 5 })),
    );
  });
});

test('a mistaken source or table is refused', async () => {
  const t = await ticksRig();
  for (const [sources, cause] of [
    [[{ table: ticks }], /sources\[0\]: expected \{ blocks: 100 \} or \{ seconds: 3600 \} as every.*got undefined/],
    [[every(100)], /as every.*got .*100/],
    [[every({ blocks: 1, seconds: 1 })], /got both/],
    [[every({ hours: 1 })], /only the fields blocks, seconds; got "hours"$/],
    [[every({ blocks: 0 })], /1 or more, as every.blocks/],
    [[every({ seconds: 0.5 })], /as every.seconds/],
    [[{ table: ticks, interval: 5 }], /Did you mean every/],
    [[every({ blocks: 1 }, { address: TOKEN })], /is a block table, so its source has no address/],
    [[every({ blocks: 1 }), { table: live, every: { blocks: 1 } }], /sources\[1\]: "live" is an event table/],
    [[every({ blocks: 1 }), { table: live, address: ticks.blockHash }], /a table from eventTable\(\) as address/],
    [[every({ blocks: 1 }), { table: eventTable('ticks', TRANSFER) }], /as an event table and as a block table/],
  ])
    await expect(t.sync({ sources })).rejects.toThrow(cause);
  expect(() => blockTable('t', { every: { blocks: 1 } })).toThrow(/belongs in the source/);
  expect(() => projection({ name: 'p', version: 1, from: { live }, into: [ticks], apply() {} })).toThrow(/ordinary/);
});
