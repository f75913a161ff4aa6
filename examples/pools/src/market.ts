// Each pool's reserves, price, peak and rewards, its price in each hour, and who holds its shares.
import { type HandlerContext, projection } from 'drizzle-evm/indexer';
import { creations, hours, liquidity, pools, positions, rewards, snapshots, swaps } from './schema.js';

const PRICE_SCALE = 10n ** 18n;

/** A pool's name never changes, so `'latest'` will do, and that needs no archive node. */
function readName({ row, read }: Pick<HandlerContext<typeof creations>, 'row' | 'read'>) {
  // Only the contract's own failure gets here. If the node is down, the run waits for it.
  return read(row, 'function name() returns (string)', { address: row.pool, block: 'latest' }).catch(() => null);
}

async function moveReserves({ row, store }: HandlerContext<typeof liquidity | typeof swaps>) {
  await store.update(pools, { address: row.address }, (pool) => {
    const [base, quote] = [pool.base + row.base, pool.quote + row.quote];
    const price = base === 0n ? null : (quote * PRICE_SCALE) / base;
    const isPeak = price !== null && (pool.peakPrice === null || price > pool.peakPrice);
    return isPeak ? { base, quote, price, peakPrice: price, peakBlock: row.blockNumber } : { base, quote, price };
  });
}

async function moveShares({ row, store }: HandlerContext<typeof liquidity>) {
  const key = { pool: row.address, owner: row.owner };
  const old = await store.get(positions, key);
  const shares = (old?.shares ?? 0n) + row.shares;
  if (shares === 0n) await store.delete(positions, key);
  else await store.set(positions, { ...key, shares });
}

export const market = projection({
  name: 'market',
  // Raise this with any change to the code above or below, and the tables are rebuilt from the stored events.
  version: 1,
  from: { creations, liquidity, swaps, rewards, hours },
  into: [pools, positions, snapshots],
  on: {
    async creations({ row, store, read }) {
      await store.set(pools, { address: row.pool, name: await readName({ row, read }) });
    },
    async liquidity(event) {
      await moveReserves(event);
      await moveShares(event);
    },
    swaps: moveReserves,
    rewards: ({ row, store }) =>
      store.update(pools, { address: row.to }, (pool) => ({ rewards: pool.rewards + row.amount })),
    // It runs after the logs of its block. `tx` is for what the store cannot do, such as listing a table.
    async hours({ row, store, tx }) {
      for (const { address, price } of await tx.select().from(pools))
        await store.set(snapshots, { pool: address, time: row.blockTimestamp, price });
    },
  },
  // Sends a batch's calls together. The handlers, which run one at a time, then find their answers waiting.
  prefetch: { creations: readName },
});
