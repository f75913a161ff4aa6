// `get`, `set`, `update` and `delete` as one statement each. These define what the store does, and serve wherever the rows
// in memory cannot.
import { and, eq, type SQL, sql } from 'drizzle-orm';
import type { PgColumn, PgDatabase, PgQueryResultHKT } from 'drizzle-orm/pg-core';
import type { Database } from '../../../drivers/database.js';
import { uncachedSelect } from '../../../drizzle/uncached-select.js';
import type { Target } from '../upsert/target.js';
import type { Fields } from './buffered-table.js';

const builderOf = (tx: Database): PgDatabase<PgQueryResultHKT> => tx as PgDatabase<PgQueryResultHKT>;

const hasKey = ({ key }: Target, fields: Fields): SQL | undefined =>
  and(...key.map((field) => eq(field.column, fields[field.key])));

export async function selectRow(tx: Database, target: Target, key: Fields): Promise<Fields | undefined> {
  return (await uncachedSelect<Fields>(tx, target.table, hasKey(target, key)))[0];
}

export async function setRow(tx: Database, { table, fields, key }: Target, row: Fields): Promise<undefined> {
  const insert = builderOf(tx).insert(table).values(row);
  const target = key.map(({ column }) => column as PgColumn);
  const set = fields.filter(({ isKey }) => !isKey).map((field) => [field.key, sql.raw(`excluded.${field.quoted}`)]);
  await (set.length
    ? insert.onConflictDoUpdate({ target, set: Object.fromEntries(set) })
    : insert.onConflictDoNothing({ target }));
}

/** Resolves with whether it wrote a row. */
export async function updateRow(tx: Database, target: Target, key: Fields, fields: Fields): Promise<boolean> {
  const given = target.fields.flatMap(({ key }) => (fields[key] === undefined ? [] : [[key, fields[key]]]));
  if (given.length === 0) return false;
  const update = builderOf(tx).update(target.table).set(Object.fromEntries(given)).where(hasKey(target, key));
  return (await update.returning({ one: sql`1` })).length > 0;
}

export async function deleteRow(tx: Database, target: Target, key: Fields): Promise<undefined> {
  await builderOf(tx).delete(target.table).where(hasKey(target, key));
}
