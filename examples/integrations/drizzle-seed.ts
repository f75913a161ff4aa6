// drizzle-seed knows a column only by its Postgres type, so each EVM column is given its values.
import { Address, address, evmChecks, Hash, hash, Uint256, uint256 } from 'drizzle-evm';
import { samples } from 'drizzle-evm/testing';
import type { NodePgDatabase } from 'drizzle-orm/node-postgres';
import { pgTable, text } from 'drizzle-orm/pg-core';
import { seed } from 'drizzle-seed';

export const accounts = pgTable('accounts', { id: address().primaryKey(), name: text() });
export const payments = pgTable(
  'payments',
  {
    tx: hash().primaryKey(),
    payer: address()
      .notNull()
      .references(() => accounts.id),
    amount: uint256().notNull(),
    signers: address().array(),
  },
  (t) => evmChecks(t),
);

export async function seedPayments(db: NodePgDatabase): Promise<void> {
  await seed(db, { accounts, payments }).refine((f) => ({
    accounts: {
      count: 20,
      columns: { id: f.valuesFromArray({ values: samples(Address, { count: 20 }), isUnique: true }) },
    },
    payments: {
      count: 100,
      // `payer` is left out: a foreign key takes its values from the table that it references.
      columns: {
        tx: f.valuesFromArray({ values: samples(Hash, { count: 100 }), isUnique: true }),
        // drizzle-seed's types have no bigint here, and the column reads decimal text exactly.
        amount: f.valuesFromArray({ values: samples(Uint256).map(String) }),
        signers: f.valuesFromArray({ values: samples(Address), arraySize: 2 }),
      },
    },
  }));
}
