// SQL for one chain's rows in any table that the indexer fills.

import { type Column, type SQL, sql } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import { type Database, queryRows } from '../../drivers/database.js';
import { quotedName } from '../../drizzle/sql-names.js';
import { uncachedSelect } from '../../drizzle/uncached-select.js';
import { undecodedLogs } from '../../schema/tables.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { layoutOf, type StoredRow } from './kind.js';

/** One chain's rows of a table. In `evm.undecoded_logs`, only those meant for the cursor of this name. */
export interface TableRows {
  readonly table: PgTable;
  readonly chainId: bigint;
  readonly name: string;
}

export const blockColumn = (table: PgTable): SQL => sql.raw(layoutOf(table).order[0]);

export function scopeOf({ table, chainId, name }: TableRows): SQL {
  const chain = sql`chain_id = ${String(chainId)}`;
  return table === undecodedLogs ? sql`${chain} and target = ${name}` : chain;
}

export function inBlocks({ table }: TableRows, from: number, to: number): SQL {
  return sql`${blockColumn(table)} between ${String(from)} and ${String(to)}`;
}

export function selectRows(
  tx: Database,
  rows: TableRows,
  where: SQL,
  fields?: Record<string, Column>,
): Promise<StoredRow[]> {
  return uncachedSelect(tx, rows.table, sql`${scopeOf(rows)} and ${where}`, fields);
}

/** How many rows match, counting no further than `most`. */
export async function countRows(db: Database, rows: TableRows, where: SQL, most: number): Promise<number> {
  const [found] = await queryRows<{ count: string }>(
    db,
    sql`select count(*)::text as count
        from (select 1 from ${rows.table} where ${scopeOf(rows)} and ${where} limit ${String(most)}) as matching`,
  );
  return Number(found?.count);
}

/**
 * Returns how many. `before` is called first, if there are any. A policy or a trigger can turn a DELETE into nothing,
 * with no error, so the result is checked.
 */
export async function deleteRows(
  tx: Database,
  rows: TableRows,
  where: SQL,
  before?: () => Promise<void>,
): Promise<number> {
  const count = await countRows(tx, rows, where, Number.MAX_SAFE_INTEGER);
  if (count === 0) return 0;
  await before?.();
  await tx.execute(sql`delete from ${rows.table} where ${scopeOf(rows)} and ${where}`);
  if ((await countRows(tx, rows, where, 1)) === 0) return count;
  throw new EvmError(
    'database_error',
    `cannot delete the rows of replaced blocks from ${quotedName(rows.table)}: a row-security policy, a trigger or a ` +
      'rule keeps them. Nothing was changed. Let this role delete them, and run again',
  );
}

/** The latest block, up to `last`, that has a row in a source's table. */
export async function blockWithRows(
  db: Database,
  rows: TableRows,
  last: number,
): Promise<{ readonly number: number; readonly hash: Hex } | undefined> {
  const [row] = await queryRows<{ number: string; hash: string }>(
    db,
    sql`select block_number::text as number, encode(block_hash, 'hex') as hash from ${rows.table}
        where ${scopeOf(rows)} and block_number <= ${String(last)} order by ${rows.table}.block_number desc limit 1`,
  );
  return row && { number: Number(row.number), hash: `0x${row.hash}` };
}

/** The block of the matching row that comes after the first `skipped`, or infinity if there are no more. */
export async function blockOfRow(db: Database, rows: TableRows, where: SQL, skipped: number): Promise<number> {
  const block = blockColumn(rows.table);
  const [row] = await queryRows<{ block: string }>(
    db,
    sql`select ${block}::text as block from ${rows.table} where ${scopeOf(rows)} and ${where}
        order by ${rows.table}.${block} offset ${sql.raw(String(skipped))} limit 1`,
  );
  return row ? Number(row.block) : Number.POSITIVE_INFINITY;
}
