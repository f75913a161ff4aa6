import type { Column, SQL } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';

interface Select<Row> extends PromiseLike<Row[]> {
  $withCache?(use: false): Select<Row>;
}

interface Selecting {
  select<Row>(fields?: Record<string, Column | SQL>): {
    from(table: PgTable | SQL): { where(condition?: SQL): Select<Row> };
  };
}

/** Rows as `db.select()` gives them, but never from Drizzle's query cache. */
export async function uncachedSelect<Row>(
  db: object,
  table: PgTable | SQL,
  where?: SQL,
  fields?: Record<string, Column | SQL>,
): Promise<Row[]> {
  const query = (db as Selecting).select<Row>(fields).from(table).where(where);
  return query.$withCache?.(false) ?? query;
}
