// A small payments app, whose schema can be declared at each step of an adoption.
import { index, integer, pgTable, primaryKey, text } from 'drizzle-orm/pg-core';
import { Address, address, evmChecks, hash, uint256 } from '../../../src/index.js';
import { createTables } from '../../support/create-tables.js';
import { testDatabase } from '../../support/database.js';
import { stateOf } from './fixtures.js';

export const ZERO = `0x${'0'.repeat(40)}`;
export const addressAt = (n) => Address.cast(`0x${'abcdef'.repeat(5)}${n.toString(16).padStart(10, '0')}`);
export const hashAt = (n) => `0x${'fe'.repeat(24)}${n.toString(16).padStart(16, '0')}`;

/** `storage` is that of the addresses. With `'plain'` the columns are Drizzle's own `text`, as before an adoption. */
export function paymentsSchema(storage) {
  const isPlain = storage === 'plain';
  const wallet = () => (isPlain ? text() : address({ storage }));
  const tx = () => (isPlain ? text() : hash({ storage: storage === 'bytea' ? 'bytea' : 'text' }));
  const checks = (t) => (isPlain ? [] : evmChecks(t));
  const wallets = pgTable('wallets', { id: wallet().primaryKey(), signers: wallet().array(), name: text() }, checks);
  const payments = pgTable(
    'payments',
    {
      id: integer().primaryKey(),
      payer: wallet()
        .notNull()
        .references(() => wallets.id),
      token: wallet().default(ZERO),
      tx: tx().unique(),
      amount: uint256().notNull(),
    },
    (t) => [index('payments_payer').on(t.payer, t.id), ...checks(t)],
  );
  const holdings = pgTable('holdings', { wallet: wallet().notNull(), token: wallet().notNull() }, (t) => [
    primaryKey({ name: 'holdings_key', columns: [t.wallet, t.token] }),
    ...checks(t),
  ]);
  return { wallets, payments, holdings };
}

/** The app before it adopts anything, with its addresses spelt for this storage. */
export async function textDatabase(storage, { rows = 20, server = undefined } = {}) {
  const database = await testDatabase(server);
  const spell = (n) => (storage === 'text' ? addressAt(n).toLowerCase() : addressAt(n));
  const old = paymentsSchema('plain');
  await createTables(database.db, old);
  const ids = Array.from({ length: 20 }, (_, n) => n);
  await database.db.insert(old.wallets).values(ids.map((n) => ({ id: spell(n), signers: [spell(n + 1), spell(n)] })));
  await database.db.insert(old.holdings).values(ids.map((n) => ({ wallet: spell(n), token: spell(99) })));
  await database.rows(
    `insert into payments select n, ($1::text[])[1 + n % 20], $2, $3 || lpad(to_hex(n), 16, '0'), n
     from generate_series(0, ${rows - 1}) n`,
    [ids.map(spell), spell(99), hashAt(0).slice(0, -16)],
  );
  const values = async (query) => (await database.rows(query)).map((row) => Object.values(row)[0]);
  return { ...database, values, spell };
}

/** Definitions and rows, without the files that hold them. */
export async function contentsOf(database) {
  const relations = (await stateOf(database)).map(({ relfilenode, ...rest }) => rest);
  const indexes = await database.rows("select indexdef from pg_indexes where schemaname = 'public' order by 1");
  const views = await database.rows(`select relname, pg_get_viewdef(oid), relacl::text, reloptions,
    obj_description(oid, 'pg_class') from pg_class where relkind = 'v' and relnamespace = 'public'::regnamespace order by 1`);
  return { relations, indexes, views };
}
