// A fingerprint of which rows a table has, by their positions alone, so that the app may edit their values.
import { type SQL, sql } from 'drizzle-orm';
import { type Database, queryRows } from '../../drivers/database.js';
import { blockColumn, inBlocks, layoutOf, scopeOf, type TableRows } from './table-rows.js';

/** How many rows, and the sum of a hash of each one's position, modulo 2^32. A stored format. */
export type Tally = readonly [rows: number, sum: number];

export const NO_ROWS: Tally = [0, 0];

/** A tally that starts from scratch covers this many of the latest rows, so that it never reads all of a large table. */
const LATEST_ROWS = 100_000;

export const sameTally = (a: Tally, b: Tally): boolean => a[0] === b[0] && a[1] === b[1];

/** The whole, after a part of it has changed. */
export function retallied(whole: Tally, before: Tally, after: Tally): Tally {
  return [whole[0] - before[0] + after[0], (whole[1] - before[1] + after[1]) >>> 0];
}

/** A subquery that gives the tally of the matching rows as JSON. */
export function tallyQuery(rows: TableRows, where: SQL): SQL {
  const hash = layoutOf(rows.table).order.reduce((inner, column) => `hashint8(${column} # ${inner})`, '0');
  return sql`(select json_build_array(count(*), coalesce(sum(${sql.raw(hash)}), 0) & 4294967295)::text
    from ${rows.table} where ${scopeOf(rows)} and ${where})`;
}

export async function tallyOf(db: Database, rows: TableRows, where: SQL): Promise<Tally> {
  const [found] = await queryRows<{ tally: string }>(db, sql`select ${tallyQuery(rows, where)} as tally`);
  return JSON.parse(found?.tally as string);
}

/** A tally of a table's latest blocks up to `last`, and the first of those. */
export async function freshTally(
  db: Database,
  rows: TableRows,
  last: number | undefined,
): Promise<{ readonly tally: Tally; readonly tallyFrom: number }> {
  if (last === undefined) return { tally: NO_ROWS, tallyFrom: 0 };
  const block = blockColumn(rows.table);
  const [older] = await queryRows<{ block: string }>(
    db,
    sql`select ${block}::text as block from ${rows.table} where ${scopeOf(rows)}
        order by ${rows.table}.${block} desc offset ${sql.raw(String(LATEST_ROWS))} limit 1`,
  );
  const tallyFrom = older ? Number(older.block) + 1 : 0;
  return { tally: await tallyOf(db, rows, inBlocks(rows, tallyFrom, last)), tallyFrom };
}
