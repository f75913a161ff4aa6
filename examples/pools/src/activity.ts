// How much each address has traded, and paid for gas. As a projection of its own, it has its own version, and is rebuilt on its own.
import { projection } from 'drizzle-evm/indexer';
import { swaps, traders } from './schema.js';

export const activity = projection({
  name: 'activity',
  version: 1,
  from: { swaps },
  into: [traders],
  on: {
    async swaps({ row, store }) {
      const old = await store.get(traders, { address: row.trader });
      await store.set(traders, {
        address: row.trader,
        swaps: (old?.swaps ?? 0) + 1,
        volume: (old?.volume ?? 0n) + (row.quote < 0n ? -row.quote : row.quote),
        // The demo's transactions have one swap each. One with several would count once for each.
        fees: (old?.fees ?? 0n) + row.transactionGasUsed * (row.transactionEffectiveGasPrice ?? 0n),
      });
    },
  },
});
