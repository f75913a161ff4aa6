import { address, evmChecks, uint, uint256 } from 'drizzle-evm';
import { blockTable, eventTable } from 'drizzle-evm/indexer';
import { sql } from 'drizzle-orm';
import { index, integer, numeric, pgTable, primaryKey, text, timestamp } from 'drizzle-orm/pg-core';

// The events, which `sync` stores. An amount is what the pool gained, so it may be negative.

export const creations = eventTable('creations', 'event PoolCreated(address indexed pool)');
export const liquidity = eventTable(
  'liquidity',
  'event Liquidity(address indexed owner, int256 shares, int256 base, int256 quote)',
);
export const swaps = eventTable('swaps', 'event Swap(address indexed trader, int256 base, int256 quote)', {
  history: ['address'],
  transaction: ['gasUsed', 'effectiveGasPrice'],
});
export const rewards = eventTable('rewards', 'event Reward(address indexed to, uint256 amount)');
/** The first block of each hour. */
export const hours = blockTable('hours');

// What the projections derive from them.

/** For a sum or a ratio, which 256 bits need not hold. */
const unbounded = (name: string) => numeric(name, { mode: 'bigint' });

export const pools = pgTable(
  'pools',
  {
    address: address().primaryKey(),
    name: text(),
    base: uint256().notNull().default(0n),
    quote: uint256().notNull().default(0n),
    /** Quote for one base, times 10^18. NULL while the pool is empty. */
    price: unbounded('price'),
    /** The highest price so far, and the block that first reached it. */
    peakPrice: unbounded('peak_price'),
    peakBlock: uint('peak_block', { bits: 56 }),
    rewards: unbounded('rewards').notNull().default(sql`0`),
  },
  (t) => [...evmChecks(t)],
);

/** Each pool's price at the first block of each hour, whether or not it has traded. */
export const snapshots = pgTable(
  'snapshots',
  { pool: address().notNull(), time: timestamp({ withTimezone: true }).notNull(), price: unbounded('price') },
  (t) => [primaryKey({ columns: [t.pool, t.time] }), ...evmChecks(t)],
);

export const positions = pgTable(
  'positions',
  { pool: address().notNull(), owner: address().notNull(), shares: uint256().notNull() },
  (t) => [primaryKey({ columns: [t.pool, t.owner] }), index().on(t.owner), ...evmChecks(t)],
);

export const traders = pgTable(
  'traders',
  {
    address: address().primaryKey(),
    swaps: integer().notNull(),
    volume: unbounded('volume').notNull(),
    /** What the transactions of its swaps paid for gas, in wei. */
    fees: unbounded('fees').notNull(),
  },
  (t) => [...evmChecks(t)],
);
