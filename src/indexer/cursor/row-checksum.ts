// A checksum of which rows a table has. It covers their positions alone, so that the app may edit their values.
import { type SQL, sql } from 'drizzle-orm';
import { type Database, queryRows } from '../../drivers/database.js';
import { layoutOf } from '../tables/kind.js';
import { blockColumn, scopeOf, type TableRows } from '../tables/rows.js';

/** How many rows, and the sum of a hash of each one's position, modulo 2^32. A stored format. */
export type RowChecksum = readonly [rows: number, sum: number];

export const NO_ROWS: RowChecksum = [0, 0];

/** A checksum that starts from scratch covers this many of the latest rows, so that it never reads a large table whole. */
const LATEST_ROWS = 100_000;

export const sameChecksum = (a: RowChecksum, b: RowChecksum): boolean => a[0] === b[0] && a[1] === b[1];

/** The checksum of the whole, after a part of it has changed. */
export function withPartReplaced(whole: RowChecksum, before: RowChecksum, after: RowChecksum): RowChecksum {
  return [whole[0] - before[0] + after[0], (whole[1] - before[1] + after[1]) >>> 0];
}

/** A subquery that gives the checksum of the matching rows as JSON. */
export function checksumQuery(rows: TableRows, where: SQL): SQL {
  const hash = layoutOf(rows.table).order.reduce((inner, column) => `hashint8(${column} # ${inner})`, '0');
  return sql`(select json_build_array(count(*), coalesce(sum(${sql.raw(hash)}), 0) & 4294967295)::text
    from ${rows.table} where ${scopeOf(rows)} and ${where})`;
}

export async function checksumOf(db: Database, rows: TableRows, where: SQL): Promise<RowChecksum> {
  const [found] = await queryRows<{ checksum: string }>(db, sql`select ${checksumQuery(rows, where)} as checksum`);
  return JSON.parse(found?.checksum as string);
}

/** The first block of a checksum that starts from scratch. */
export async function checksumStart(db: Database, rows: TableRows): Promise<number> {
  const block = blockColumn(rows.table);
  const [older] = await queryRows<{ block: string }>(
    db,
    sql`select ${block}::text as block from ${rows.table} where ${scopeOf(rows)}
        order by ${rows.table}.${block} desc offset ${sql.raw(String(LATEST_ROWS))} limit 1`,
  );
  return older ? Number(older.block) + 1 : 0;
}
