// Follows docs/scaling.md, with the boundary between its two partitions at block 5.
import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { connect } from '../../../src/chain/index.js';
import { eventTable } from '../../../src/indexer/index.js';
import { copyInto } from '../../../src/pg/index.js';
import { bookedBalances, bookkeeper, CREATE_BALANCES, summedBalances } from '../../indexer/faults/balances.js';
import { EVENTS } from '../../indexer/faults/protocol.js';
import { inOrder, rig, transfers } from '../../indexer/rig.js';
import { transfer } from '../../indexer/test-chain.js';
import { createStatements, createTables } from '../../support/create-tables.js';
import { testDatabase } from '../../support/database.js';
import { codeBlocks } from '../../support/doc-examples.js';
import { addressOf, madeUpChain, topicOf, transferLog, word } from '../../support/made-up-chain.js';
import { startPostgres } from '../../support/postgres-server.js';
import { MISTYPED, rejectionOf } from '../../support/values.js';

const page = readFileSync(new URL('../../../docs/scaling.md', import.meta.url), 'utf8');
const [localSql, foreignSql] = codeBlocks(page)
  .filter(({ language }) => language === 'sql')
  .map(({ code }) => code.replaceAll('18000000', '5'));

const pools = eventTable('pools', EVENTS.children);
/** The page's statements, and those about its table once more for `pools`. */
const forBoth = (text) => text + text.slice(text.search(/(CREATE|ALTER) TABLE/)).replaceAll('transfers', 'pools');

const servers = [];
beforeAll(async () => {
  for (let i = 0; i < 3; i++) servers.push(await startPostgres());
});
afterAll(() => Promise.all(servers.map((server) => server.stop())));

const valuesIn = async (rows, name) =>
  (await rows(`select value::int from ${name} order by block_number, log_index`)).map((r) => r.value);

async function partitioned() {
  const t = await rig({ tables: {} });
  const statements = await createStatements({ transfers, pools });
  const split = (text) =>
    /^CREATE TABLE/.test(text) ? text.replace(/;\s*$/, ' PARTITION BY RANGE (block_number);') : text;
  await t.rows([...statements.map(split), forBoth(localSql)].join('\n'));
  return {
    ...t,
    parts: () => Promise.all(['transfers_early', 'transfers_late'].map((name) => valuesIn(t.rows, name))),
  };
}

async function sharded() {
  const [database, ...shards] = await Promise.all(servers.map(({ url }) => testDatabase(url)));
  const t = await rig({ database, tables: { transfers, pools } });
  let setup = forBoth(foreignSql);
  for (const [i, shard] of shards.entries()) {
    await createTables(shard.db, { transfers, pools });
    const place = `host '127.0.0.1', port '${servers[i + 1].port}', dbname '${shard.name}'`;
    setup = setup.replace(/host '\w+\.internal', port '5432', dbname 'chain'/, place);
  }
  expect(setup).not.toContain('.internal');
  await t.rows(setup);
  return { ...t, shards, parts: () => Promise.all(shards.map(({ rows }) => valuesIn(rows, 'transfers'))) };
}

const [FACTORY, FIRST, SECOND] = ['factory', 'first pool', 'second pool'].map(addressOf);
const created = (pool) => ({ address: FACTORY, topics: [topicOf('Created(address)'), word(pool)] });
const share = (value, address) => transferLog(value, { address, from: addressOf(value % 3), to: addressOf(3) });

/** Syncs a factory's pools and their transfers, and keeps balances. */
async function protocolOn(t) {
  await t.rows(CREATE_BALANCES);
  const chain = madeUpChain({ head: 2 });
  const sources = [
    { table: transfers, address: pools.child },
    { table: pools, address: FACTORY },
  ];
  const onChange = bookkeeper(new Map(Object.entries({ transfers, pools })));
  return {
    chain,
    sync: () => t.sync({ chain: connect(chain.client()), sources, onChange }),
    async expectBalancesOf(...values) {
      const moves = values.map((value) => [addressOf(value % 3), addressOf(3), value]);
      expect(await bookedBalances(t, 'transfers')).toEqual(summedBalances(moves));
    },
  };
}

describe.each([
  ['a table partitioned by block range', partitioned],
  ['partitions on two more servers', sharded],
])('%s', (_setUp, setUp) => {
  test('sync fills it, and a reorg across the boundary is followed', async () => {
    const t = await setUp();
    await t.emitEach(3, 4, 5, 6);
    await t.sync();
    expect(await t.parts()).toEqual([
      [3, 4],
      [5, 6],
    ]);
    await t.chain.reorg([[transfer(40), transfer(41)], [], [transfer(60)]]);
    expect(await t.sync()).toMatchObject({ reorgs: 1 });
    expect(await t.parts()).toEqual([[3, 40, 41], [60]]);
    expect(await t.stored()).toEqual(await t.chain.transfers());
  });

  test("a factory's children and derived balances stay right through a reorg across the boundary", async () => {
    const t = await setUp();
    const { chain, sync, expectBalancesOf } = await protocolOn(t);
    chain.emit([share(3, FIRST), created(FIRST), share(999, SECOND)]);
    chain.emit([created(SECOND), share(4, SECOND)]);
    chain.emit([share(5, FIRST), share(50, SECOND)]);
    await sync();
    expect(await t.parts()).toEqual([
      [3, 4],
      [5, 50],
    ]);
    await expectBalancesOf(3, 4, 5, 50);

    // The second pool is made in the other partition, so its earlier transfers do not count.
    chain.reorg(
      [[share(999, SECOND), share(41, FIRST)], [share(999, SECOND)], [share(61, SECOND), created(SECOND)]],
      2,
    );
    await sync();
    expect(await t.parts()).toEqual([[3, 41], [61]]);
    expect(await t.rows('select block_number::int from pools_late')).toEqual([{ block_number: 6 }]);
    await expectBalancesOf(3, 41, 61);
  });

  test('an onChange that throws leaves no row in any partition', async () => {
    const t = await setUp();
    await t.emitEach(3, 4, 5, 6);
    const thrown = new Error('no');
    expect(await rejectionOf(t.sync({ onChange: () => Promise.reject(thrown) }))).toBe(thrown);
    expect(await t.parts()).toEqual([[], []]);
  });

  test('copyInto routes its rows, all or none', async () => {
    const t = await setUp();
    await t.emitEach(3);
    const [model] = await t.chain.transfers();
    const rows = Array.from({ length: 3000 }, (_, i) => ({
      ...model,
      blockNumber: BigInt(i % 10),
      logIndex: BigInt(i),
    }));
    for (const last of [{ ...model, to: MISTYPED }, rows[0]])
      await rejectionOf(copyInto(t.db, transfers, [...rows, last]));
    expect(await t.parts()).toEqual([[], []]);
    expect(await copyInto(t.db, transfers, rows.slice(0, 2000))).toBe(2000);
    expect(await copyInto(t.db, transfers, rows, { onConflict: 'ignore' })).toBe(1000);
    expect((await t.parts()).map(({ length }) => length)).toEqual([1500, 1500]);
  });
});

test('rows that a shard committed without the cursor are neither doubled nor kept through a reorg', async () => {
  const t = await sharded();
  await t.emitEach(3, 4);
  await t.sync();
  await t.emitEach(5, 6, 7);
  await copyInto(t.shards[1].db, transfers, (await t.chain.transfers()).slice(2));
  await t.chain.reorg([[], [transfer(70)]]);
  await t.sync();
  expect(await t.values()).toEqual([3, 4, 5, 70]);
  expect(await inOrder(t.db)).toEqual(await t.chain.transfers());
});

test('onChange gets the rows that a shard committed without the cursor once, and never those that were replaced', async () => {
  const t = await sharded();
  const { chain, sync, expectBalancesOf } = await protocolOn(t);
  chain.emit([created(FIRST), share(3, FIRST)]);
  chain.emit([]);
  await sync();
  // As after a crash between the commits: the shard keeps what the first server loses.
  const kept = ['evm.sync_state', 'balances'];
  await t.rows(kept.map((name, i) => `create table kept${i} as table ${name}`).join(';'));
  chain.emit([share(5, FIRST), created(SECOND)]);
  chain.emit([share(6, SECOND)]);
  await sync();
  await t.rows(kept.map((name, i) => `delete from ${name}; insert into ${name} table kept${i}`).join(';'));

  chain.reorg([[share(61, SECOND)]]);
  await sync();
  expect(await t.parts()).toEqual([[3], [5, 61]]);
  await expectBalancesOf(3, 5, 61);
});
