// Fills a `transaction` column that was added to a table with rows. The rows say which transactions to fetch, so no log
// is fetched again. The cursor's `filledColumns` has how far that has got, and coverage.ts holds readers back meanwhile.

import { type Column, getTableColumns, getTableName, sql } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import { storedText } from '../../drivers/bytea.js';
import { type Database, queryRows } from '../../drivers/database.js';
import { invalidateCache } from '../../drizzle/column.js';
import { quotedName, quoteName } from '../../drizzle/sql-names.js';
import { EvmError } from '../../types/errors.js';
import { ALL_BLOCKS, type Cursor, cursorOf } from '../cursor/cursor.js';
import { firstEditSince, versionOf } from '../cursor/edit-log.js';
import { hasRowsFrom, type StoredFingerprint } from '../cursor/fingerprint.js';
import { updateCursor } from '../engine/commit.js';
import { StaleCursorError } from '../engine/errors.js';
import type { OpenCommit } from '../engine/job.js';
import type { Round } from '../engine/round.js';
import { blockOfRow, inBlocks, scopeOf, selectRows, type TableRows } from '../tables/rows.js';
import type { Row } from '../tables/write.js';
import { addTransactions } from './fetch-transactions.js';
import { columnOfField, keyOfField, type TransactionField, transactionFieldsOf } from './transaction-columns.js';

/** About the most rows that one transaction looks at, and the most that it fills. */
const ROWS_READ = 50_000;
const ROWS_FILLED = 1000;

/** Notes what a commit's rows, if it writes any from block `from` on, have or lack. An older deployment may not know of a new column. */
export async function noteFilledColumns(
  { tx, chainId, cursors }: OpenCommit,
  target: string,
  table: PgTable,
  from: number = ALL_BLOCKS + 1,
): Promise<void> {
  const [cursor, declared] = [cursorOf(cursors, target), transactionFieldsOf(table).map(columnOfField)];
  if (!hasRowsFrom(cursor.fingerprints[0], 0)) {
    cursor.filledColumns = Object.fromEntries(declared.map((column) => [column, ALL_BLOCKS]));
    return;
  }
  cursor.filledColumns ??= await findFilledColumns(tx, { table, chainId, name: cursor.name });
  for (const [column, last] of Object.entries(cursor.filledColumns).filter(([each]) => !declared.includes(each))) {
    const exists = sql`select 1 from pg_catalog.pg_attribute where attrelid = to_regclass(${quotedName(table)}) and attname = ${column}`;
    if ((await queryRows(tx, exists)).length) cursor.filledColumns[column] = Math.min(last, from - 1);
    else delete cursor.filledColumns[column];
  }
}

/** For a cursor that has no record of them, as one of an earlier release: the columns that the oldest rows have values in. */
async function findFilledColumns(tx: Database, rows: TableRows): Promise<Record<string, number>> {
  const filled: Record<string, number> = {};
  for (const column of transactionFieldsOf(rows.table).map(columnOfField)) {
    const oldest = sql`select ${sql.identifier(column)} as value from ${rows.table} where ${scopeOf(rows)}
      order by block_number limit ${String(ROWS_FILLED)}`;
    if ((await queryRows(tx, sql`select 1 from (${oldest}) oldest where value is not null limit 1`)).length)
      filled[column] = ALL_BLOCKS;
  }
  return filled;
}

/** The next rows from block `from` on that lack any of the fields, and the last block that they are all of. */
async function nextRows(
  tx: Database,
  rows: TableRows,
  fields: readonly TransactionField[],
  from: number,
  last: number,
): Promise<{ readonly found: Row[]; readonly to: number }> {
  const columns: Record<string, Column> = getTableColumns(rows.table);
  const isNull = sql.raw(`(${fields.map((field) => `${quoteName(columnOfField(field))} is null`).join(' or ')})`);
  let to = Math.min(last, await blockOfRow(tx, rows, inBlocks(rows, from, last), ROWS_READ));
  to = Math.min(to, await blockOfRow(tx, rows, sql`${inBlocks(rows, from, to)} and ${isNull}`, ROWS_FILLED));
  const keys = ['blockNumber', 'blockHash', 'transactionHash'].map((key) => [key, columns[key]]);
  return {
    found: await selectRows(tx, rows, sql`${inBlocks(rows, from, to)} and ${isNull}`, Object.fromEntries(keys)),
    to,
  };
}

/** Sets the fields where they are NULL, so that what the app has edited stays. */
async function update(
  tx: Database,
  rows: TableRows,
  fields: readonly TransactionField[],
  fetched: readonly Row[],
): Promise<void> {
  const withValues = fetched.filter((row) => fields.some((field) => row[keyOfField(field)] !== null));
  if (withValues.length === 0) return;
  const columns: Record<string, Column> = getTableColumns(rows.table);
  const asStored = (row: Row): object =>
    Object.fromEntries(
      Object.entries(row).map(([key, value]) => [
        columns[key]?.name,
        value === null ? null : storedText(columns[key]?.mapToDriverValue(value)),
      ]),
    );
  const sets = fields
    .map((field) => quoteName(columnOfField(field)))
    .map((name) => `${name} = coalesce(stored.${name}, fetched.${name})`);
  const [first, last] = [Math.min, Math.max].map((end) =>
    withValues.reduce((block, row) => end(block, Number(row.blockNumber)), Number(withValues[0]?.blockNumber)),
  );
  const updated = await queryRows(
    tx,
    sql`update ${rows.table} as stored set ${sql.raw(sets.join(', '))}
        from jsonb_populate_recordset(null::${rows.table}, ${JSON.stringify(withValues.map(asStored))}::text::jsonb) as fetched
        where stored.chain_id = ${String(rows.chainId)} and stored.block_number between ${String(first)} and ${String(last)}
          and stored.block_number = fetched.block_number and stored.transaction_hash = fetched.transaction_hash
        returning 1`,
  );
  if (updated.length >= withValues.length) return;
  const cause = `cannot fill the new columns of ${quotedName(rows.table)}: a row-security policy, a trigger or a rule keeps its rows`;
  throw new EvmError('database_error', `${cause} from being updated. Let this role update them, and run again`);
}

/** Fills the next rows of the target's added columns, if it has any. Resolves with the number of blocks that are left. */
export async function fillAddedColumns({ store, node }: Round, target: string, cursor: Cursor): Promise<number> {
  const rows = store.tablesOf(target)[0] as TableRows;
  const unfilled = (filled: Cursor['filledColumns']): TransactionField[] =>
    transactionFieldsOf(rows.table).filter((field) => filled?.[columnOfField(field)] !== ALL_BLOCKS);
  if (unfilled(cursor.filledColumns).length === 0) return 0;

  const filled = cursor.filledColumns ?? (await store.transaction((tx) => findFilledColumns(tx, rows)));
  const fields = unfilled(filled);
  const seen = versionOf(cursor.fingerprints[0] as StoredFingerprint);
  const from = Math.min(seen.top, ...fields.map((field) => filled[columnOfField(field)] ?? -1)) + 1;
  const { found, to } =
    from <= seen.top
      ? await store.transaction((tx) => nextRows(tx, rows, fields, from, seen.top))
      : { found: [], to: seen.top };
  await addTransactions(node, [{ fields, rows: found }]);
  let left = 0;
  await updateCursor(store, target, async (locked, tx) => {
    const stored = locked.fingerprints[0] as StoredFingerprint;
    // Another process may have written or deleted rows of these blocks since they were read.
    if (firstEditSince(stored, seen) <= to || (locked.prunedTo ?? -1) > (cursor.prunedTo ?? -1))
      throw new StaleCursorError();
    await update(tx, rows, fields, found);
    left = Math.max(0, versionOf(stored).top - to);
    const reached = fields.map((field) => [columnOfField(field), left ? to : ALL_BLOCKS]);
    locked.filledColumns = { ...(locked.filledColumns ?? filled), ...Object.fromEntries(reached) };
  });
  if (found.length) await invalidateCache(store.db, getTableName(rows.table));
  return left;
}
