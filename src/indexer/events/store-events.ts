import { and, type Column, eq, getTableColumns, type SQL, sql } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import { storedText } from '../../columns/driver-values.js';
import { anyOf } from '../../columns/index.js';
import type { Database } from '../../drivers/database.js';
import { copyInto } from '../../pg/copy/copy-into.js';
import type { Header } from '../node/replies.js';

export type Row = Record<string, unknown>;

interface Selecting {
  select(): { from(table: PgTable): { where(condition: SQL | undefined): PromiseLike<Row[]> } };
}

/**
 * Drops the rows that are stored already, as where two filters of one table overlap. A different log at a stored
 * position takes the next free `occurrence`, where ON CONFLICT DO NOTHING would lose it.
 */
function withoutStored(columns: Record<string, Column>, rows: readonly Row[], stored: readonly Row[]): Row[] {
  const compared = Object.entries(columns).filter(([key]) => key !== 'occurrence');
  const contentOf = (row: Row): string =>
    JSON.stringify(
      compared.map(([key, column]) => (row[key] == null ? null : storedText(column.mapToDriverValue(row[key])))),
    );
  const positionOf = (row: Row): string => `${row.blockNumber} ${row.transactionIndex} ${row.logIndex}`;
  const known = new Set(stored.map(contentOf));
  const taken = new Set(stored.map((row) => `${positionOf(row)} ${row.occurrence}`));
  return rows
    .filter((row) => !known.has(contentOf(row)))
    .map((row) => {
      let occurrence = 0;
      while (taken.has(`${positionOf(row)} ${occurrence}`)) occurrence++;
      taken.add(`${positionOf(row)} ${occurrence}`);
      return { ...row, occurrence };
    });
}

type LogColumns = Record<string, Column> & Record<'chainId' | 'blockNumber' | 'blockHash', Column>;

const columnsOf = (table: PgTable): LogColumns => getTableColumns(table) as unknown as LogColumns;

/**
 * Deletes rows that these blocks have replaced. Only a partition on another server can have any: it commits before
 * the cursor does, so a crash between the two leaves rows that no checkpoint knows of.
 */
export async function removeOrphans(
  tx: Database,
  table: PgTable,
  chain: bigint,
  headers: readonly Header[],
): Promise<void> {
  const { chainId, blockNumber, blockHash } = columnsOf(table);
  const [numbers, hashes] = [headers.map(({ number }) => number), headers.map(({ hash }) => hash)];
  await tx.execute(sql`delete from ${table}
    where ${eq(chainId, chain)} and ${anyOf(blockNumber, numbers)} and not ${anyOf(blockHash, hashes)}`);
}

/** Stores the log rows of one chain that the table, or the part of it in `scope`, lacks. Returns how many. */
export async function storeLogRows(
  tx: Database,
  table: PgTable,
  rows: readonly Row[],
  { scope, onSent }: { scope?: SQL; onSent?: () => void },
): Promise<number> {
  if (!rows[0]) return 0;
  const columns = columnsOf(table);
  const numbers = new Set(rows.map(({ blockNumber }) => blockNumber));
  const sameBlocks = and(eq(columns.chainId, rows[0].chainId), anyOf(columns.blockNumber, numbers), scope);
  const stored = await (tx as unknown as Selecting).select().from(table).where(sameBlocks);
  function* fresh(): Generator<Row> {
    yield* stored.length ? withoutStored(columns, rows, stored) : rows;
    onSent?.();
  }
  return copyInto(tx, table, fresh());
}
