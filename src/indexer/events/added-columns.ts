// Fills a `transaction` column that was added to a table with rows. The rows say which transactions to fetch, so no log
// is fetched again. The cursor's `filledColumns` has how far that has got, and coverage.ts holds readers back meanwhile.
import { getTableName } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import type { Database } from '../../drivers/database.js';
import { invalidateCache } from '../../drizzle/column.js';
import { ALL_BLOCKS, type Cursor, cursorOf } from '../cursor/cursor.js';
import { firstEditSince, versionOf } from '../cursor/edit-log.js';
import { hasRowsFrom, type StoredFingerprint } from '../cursor/fingerprint.js';
import { updateCursor } from '../engine/commit.js';
import { StaleCursorError } from '../engine/errors.js';
import type { OpenCommit } from '../engine/job.js';
import type { Round } from '../engine/round.js';
import type { TableRows } from '../tables/rows.js';
import { addTransactions } from './fetch-transactions.js';
import { blankRows, hasOldValues, readColumns, updateBlankRows } from './stored-columns.js';
import { columnOfField, transactionFieldsOf } from './transaction-columns.js';

/** Earlier releases noted no columns, and filled none afterwards. So a column is whole if the oldest rows have it. */
async function filledColumnsOf(tx: Database, rows: TableRows, cursor: Cursor): Promise<Record<string, number>> {
  if (cursor.filledColumns) return cursor.filledColumns;
  const filled: Record<string, number> = {};
  for (const column of await readColumns(tx, rows.table)) {
    if (await hasOldValues(tx, rows, column)) filled[column.name] = ALL_BLOCKS;
  }
  return filled;
}

/**
 * Called in each commit, with the first block in which it writes a row, if any. An older deployment may not declare a new
 * column, and its rows then lack it.
 */
export async function noteFilledColumns(
  commit: OpenCommit,
  target: string,
  table: PgTable,
  from?: number,
): Promise<void> {
  const [cursor, declared] = [cursorOf(commit.cursors, target), transactionFieldsOf(table).map(columnOfField)];
  const filled = hasRowsFrom(cursor.fingerprints[0], 0)
    ? await filledColumnsOf(commit.tx, { table, chainId: commit.chainId, name: cursor.name }, cursor)
    : Object.fromEntries(declared.map((column) => [column, ALL_BLOCKS]));
  for (const [column, last] of Object.entries(filled)) {
    if (from !== undefined && !declared.includes(column)) filled[column] = Math.min(last, from - 1);
  }
  cursor.filledColumns = filled;
}

/**
 * Fills the next rows of the target's added columns, if it has any. Resolves with the number of blocks that are left. The
 * cursor is believed only once the run `hasSeenColumns`, since one may have been dropped and added again.
 */
export async function fillAddedColumns(
  { store, node }: Round,
  target: string,
  cursor: Cursor,
  hasSeenColumns: boolean,
): Promise<number> {
  const rows = store.tablesOf(target)[0] as TableRows;
  const isKnownWhole = (name: string): boolean => hasSeenColumns && cursor.filledColumns?.[name] === ALL_BLOCKS;
  if (transactionFieldsOf(rows.table).map(columnOfField).every(isKnownWhole)) return 0;

  const seen = versionOf(cursor.fingerprints[0] as StoredFingerprint);
  const { all, filled, columns, from, found, to } = await store.transaction(async (tx) => {
    const [all, filled] = [await readColumns(tx, rows.table), await filledColumnsOf(tx, rows, cursor)];
    const lastFilled = all.map(({ name, number }) =>
      (cursor.columnNumbers?.[name] ?? number) === number ? (filled[name] ?? -1) : -1,
    );
    const columns = all.filter((_, at) => lastFilled[at] !== ALL_BLOCKS);
    const from = Math.min(seen.top, ...lastFilled) + 1;
    const page = from <= seen.top ? await blankRows(tx, rows, columns, [from, seen.top]) : { found: [], to: seen.top };
    return { all, filled, columns, from, ...page };
  });
  if (columns.length === 0 && all.every(({ name, number }) => cursor.columnNumbers?.[name] === number)) return 0;
  await addTransactions(node, [{ fields: columns.map(({ field }) => field), rows: found }]);

  let left = 0;
  await updateCursor(store, target, async (locked, tx) => {
    const stored = locked.fingerprints[0] as StoredFingerprint;
    // Another process may have written or deleted rows of these blocks since they were read.
    const isPruned = (locked.prunedTo ?? -1) > (cursor.prunedTo ?? -1);
    if (isPruned || firstEditSince(stored, seen) <= to) throw new StaleCursorError();
    await updateBlankRows(tx, rows, columns, found, [from, to]);
    left = columns.length && Math.max(0, versionOf(stored).top - to);
    const reached = Object.fromEntries(columns.map(({ name }) => [name, left ? to : ALL_BLOCKS]));
    locked.filledColumns = { ...(locked.filledColumns ?? filled), ...reached };
    locked.columnNumbers = {
      ...locked.columnNumbers,
      ...Object.fromEntries(all.map(({ name, number }) => [name, number])),
    };
  });
  if (found.length) await invalidateCache(store.db, getTableName(rows.table));
  return left;
}
