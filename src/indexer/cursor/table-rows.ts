// SQL for one chain's rows in any table that the indexer fills.
import { getTableColumns, type SQL, sql } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import { type Database, queryRows } from '../../drivers/database.js';
import { quotedName } from '../../drizzle/sql-names.js';
import { undecodedLogs } from '../../schema/tables.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';

/** One chain's rows of a table. In `evm.undecoded_logs`, only those meant for the cursor of this name. */
export interface TableRows {
  readonly table: PgTable;
  readonly chainId: bigint;
  readonly name: string;
}

/** The columns that put a table's rows in chain order, and the hash that tells a row from its like on another fork. */
export function layoutOf(table: PgTable): { readonly order: readonly [string, ...string[]]; readonly hash: string } {
  const columns = getTableColumns(table);
  if (!('blockNumber' in columns)) return { order: ['number'], hash: 'hash' };
  if (!('logIndex' in columns)) return { order: ['block_number', 'transaction_index'], hash: 'hash' };
  const hash = 'blockHash' in columns ? 'block_hash' : 'transaction_hash';
  return { order: ['block_number', 'transaction_index', 'log_index'], hash };
}

export const blockColumn = (table: PgTable): SQL => sql.raw(layoutOf(table).order[0]);

export function scopeOf({ table, chainId, name }: TableRows): SQL {
  const chain = sql`chain_id = ${String(chainId)}`;
  return table === undecodedLogs ? sql`${chain} and target = ${name}` : chain;
}

export function inBlocks({ table }: TableRows, from: number, to: number): SQL {
  return sql`${blockColumn(table)} between ${String(from)} and ${String(to)}`;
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

/** Returns how many. A policy or a trigger can turn a DELETE into nothing, with no error, so the result is checked. */
export async function deleteRows(tx: Database, rows: TableRows, where: SQL): Promise<number> {
  const count = await countRows(tx, rows, where, Number.MAX_SAFE_INTEGER);
  if (count === 0) return 0;
  await tx.execute(sql`delete from ${rows.table} where ${scopeOf(rows)} and ${where}`);
  if ((await countRows(tx, rows, where, 1)) === 0) return count;
  throw new EvmError(
    'database_error',
    `cannot delete the rows of replaced blocks from ${quotedName(rows.table)}: a row-security policy, a trigger or a ` +
      'rule keeps them. Nothing was changed. Let this role delete them, and run again',
  );
}

/** The latest block, up to `last`, that has a row in an event table. */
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
