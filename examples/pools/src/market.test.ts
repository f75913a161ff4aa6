// Tests the handlers with made-up events, on a database in memory. No node is needed.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { after, beforeEach, test } from 'node:test';
import { replay } from 'drizzle-evm/indexer';
import { drizzle } from 'drizzle-orm/pglite';
import { market } from './market.js';
import { pools, positions, snapshots } from './schema.js';

const POOL = '0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed';
const ALICE = '0xfB6916095ca1df60bB79Ce92cE3Ea74c37c5d359';
const BOB = '0xdbF03B407c01E7cD3CBea99509d93f8DDDC8C6FB';
const ONE = 10n ** 18n;

// drizzle-kit's API does not load as an ES module.
const kit: typeof import('drizzle-kit/api') = createRequire(import.meta.url)('drizzle-kit/api');
const [nothing, tables] = [kit.generateDrizzleJson({}), kit.generateDrizzleJson({ pools, positions, snapshots })];
const db = drizzle();
for (const statement of await kit.generateMigration(nothing, tables)) await db.execute(statement);

beforeEach(() => db.execute('truncate pools, positions, snapshots'));
after(() => db.$client.close());

const node = { read: () => 'ETH/USD' };

test('the peak stays when the price falls', async () => {
  await replay(
    db,
    market,
    [
      { source: 'creations', row: { pool: POOL } },
      { source: 'liquidity', row: { address: POOL, owner: ALICE, shares: 100n, base: 100n, quote: 400n } },
      { source: 'swaps', row: { address: POOL, trader: BOB, base: -50n, quote: 400n, blockNumber: 7n } },
      { source: 'swaps', row: { address: POOL, trader: BOB, base: 150n, quote: -600n, blockNumber: 8n } },
    ],
    node,
  );
  assert.deepEqual(await db.select().from(pools), [
    {
      address: POOL,
      name: 'ETH/USD',
      base: 200n,
      quote: 200n,
      price: ONE,
      peakPrice: 16n * ONE,
      peakBlock: 7n,
      rewards: 0n,
    },
  ]);
});

test('each hour has a snapshot, with or without a trade', async () => {
  await replay(
    db,
    market,
    [
      { source: 'creations', row: { pool: POOL } },
      { source: 'liquidity', row: { address: POOL, owner: ALICE, shares: 100n, base: 100n, quote: 400n } },
      { source: 'hours', row: { blockTimestamp: new Date('2024-01-01T01:00:00Z') } },
      { source: 'hours', row: { blockTimestamp: new Date('2024-01-01T02:00:00Z') } },
    ],
    node,
  );
  assert.deepEqual(await db.select({ price: snapshots.price }).from(snapshots), [
    { price: 4n * ONE },
    { price: 4n * ONE },
  ]);
});

test('a position goes with its last share', async () => {
  await replay(
    db,
    market,
    [
      { source: 'creations', row: { pool: POOL } },
      { source: 'liquidity', row: { address: POOL, owner: ALICE, shares: 100n, base: 100n, quote: 400n } },
      { source: 'liquidity', row: { address: POOL, owner: BOB, shares: 10n, base: 10n, quote: 40n } },
      { source: 'liquidity', row: { address: POOL, owner: ALICE, shares: -100n, base: -100n, quote: -400n } },
    ],
    node,
  );
  assert.deepEqual(await db.select().from(positions), [{ pool: POOL, owner: BOB, shares: 10n }]);
});

test('a pool whose name cannot be read is kept without one', async () => {
  const read = () => Promise.reject(new Error('reverted'));
  await replay(db, market, [{ source: 'creations', row: { pool: POOL } }], { read });
  assert.deepEqual(await db.select({ name: pools.name }).from(pools), [{ name: null }]);
});

test('a swap in an unknown pool fails the projection', async () => {
  await assert.rejects(
    replay(db, market, [{ source: 'swaps', row: { address: POOL, trader: BOB, base: 1n, quote: -1n } }]),
    { code: 'projection_failed' },
  );
});
