// SQL that the app gives in place of a value, as from `$onUpdate`.
import type { Query, SQL } from 'drizzle-orm';
import type { Database } from '../../../drivers/database.js';
import { isSql } from '../../../drizzle/tree.js';
import type { Value } from './rows.js';
import type { Target } from './target.js';

const built = (db: Database, value: SQL): Query =>
  (db as unknown as { dialect: { sqlToQuery(value: SQL): Query } }).dialect.sqlToQuery(value);

/** `undefined` for anything but SQL with no parameters. */
export function sqlTextOf(db: Database, { mapped }: Value): string | undefined {
  const query = isSql(mapped) ? built(db, mapped) : undefined;
  return query?.params.length === 0 ? query.sql : undefined;
}

/** Whether it is SQL in which the name of one of the table's columns occurs. */
export function mayReadRow(db: Database, target: Target, value: Value | undefined): boolean {
  if (!isSql(value?.mapped)) return false;
  const text = built(db, value.mapped).sql.toLowerCase();
  return target.fields.some(({ name }) => text.includes(name.toLowerCase()));
}
