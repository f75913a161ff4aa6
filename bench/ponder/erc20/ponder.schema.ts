import { onchainTable, primaryKey } from 'ponder';

export const balances = onchainTable(
  'balances',
  (t) => ({ token: t.hex().notNull(), holder: t.hex().notNull(), amount: t.bigint().notNull() }),
  (t) => ({ key: primaryKey({ columns: [t.token, t.holder] }) }),
);

export const allowances = onchainTable(
  'allowances',
  (t) => ({
    token: t.hex().notNull(),
    owner: t.hex().notNull(),
    spender: t.hex().notNull(),
    amount: t.bigint().notNull(),
  }),
  (t) => ({ key: primaryKey({ columns: [t.token, t.owner, t.spender] }) }),
);
