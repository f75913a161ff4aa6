import { index, onchainTable, primaryKey } from 'ponder';

export const transfers = onchainTable(
  'transfers',
  (t) => ({
    chainId: t.int8({ mode: 'number' }).notNull(),
    blockNumber: t.int8({ mode: 'bigint' }).notNull(),
    transactionIndex: t.int8({ mode: 'number' }).notNull(),
    logIndex: t.int8({ mode: 'number' }).notNull(),
    occurrence: t.smallint().notNull(),
    blockHash: t.hex().notNull(),
    blockTimestamp: t.timestamp({ withTimezone: true }).notNull(),
    transactionHash: t.hex().notNull(),
    address: t.hex().notNull(),
    from: t.hex().notNull(),
    to: t.hex().notNull(),
    value: t.bigint().notNull(),
  }),
  (t) => ({
    key: primaryKey({ columns: [t.chainId, t.blockNumber, t.transactionIndex, t.logIndex, t.occurrence] }),
    fromIndex: index().on(t.from),
    toIndex: index().on(t.to),
  }),
);
