// Fills a `transaction` column that was added to a table with rows. The rows say which transactions to fetch, so no log
// is fetched again. The cursor's `filledColumns` has how far that has got, and coverage.ts holds readers back meanwhile.
import { getTableName } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import type { Database } from '../../drivers/database.js';
import { invalidateCache } from '../../drizzle/column.js';
import { ALL_BLOCKS, type Cursor, cursorOf } from '../cursor/cursor.js';
import { firstEditSince, type TableVersion, versionOf } from '../cursor/edit-log.js';
import { hasRowsFrom, type StoredFingerprint } from '../cursor/fingerprint.js';
import type { Range } from '../cursor/ranges.js';
import { updateCursor } from '../engine/commit.js';
import { StaleCursorError } from '../engine/errors.js';
import type { OpenCommit } from '../engine/job.js';
import type { Round } from '../engine/round.js';
import type { TableRows } from '../tables/rows.js';
import type { Row } from '../tables/write.js';
import { addTransactions } from './fetch-transactions.js';
import { blankRows, hasOldValues, readColumns, type StoredColumn, updateBlankRows } from './stored-columns.js';
import { columnOfField, transactionFieldsOf } from './transaction-columns.js';

const versionIn = ({ fingerprints }: Cursor): TableVersion => versionOf(fingerprints[0] as StoredFingerprint);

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

/** The next rows to fill, and all else that was read in the same transaction. */
interface Page {
  readonly rows: Row[];
  readonly blocks: Range;
  /** The table's `transaction` columns, and those of them that some rows lack. */
  readonly columns: readonly StoredColumn[];
  readonly unfilled: readonly StoredColumn[];
  readonly filledColumns: Record<string, number>;
}

async function readPage(tx: Database, table: TableRows, cursor: Cursor): Promise<Page> {
  const columns = await readColumns(tx, table.table);
  const filledColumns = await filledColumnsOf(tx, table, cursor);
  function lastFilled({ name, number }: StoredColumn): number {
    const wasAddedAgain = (cursor.columnNumbers?.[name] ?? number) !== number;
    return wasAddedAgain ? -1 : (filledColumns[name] ?? -1);
  }
  const unfilled = columns.filter((column) => lastFilled(column) !== ALL_BLOCKS);
  const { top } = versionIn(cursor);
  const from = Math.min(top, ...unfilled.map(lastFilled)) + 1;
  const { found, to } = from <= top ? await blankRows(tx, table, unfilled, [from, top]) : { found: [], to: top };
  return { rows: found, blocks: [from, to], columns, unfilled, filledColumns };
}

/** Notes in the cursor that the page is written. Returns the number of blocks that are left. */
function notePage(cursor: Cursor, { blocks: [, to], columns, unfilled, filledColumns }: Page): number {
  const left = unfilled.length ? Math.max(0, versionIn(cursor).top - to) : 0;
  cursor.filledColumns ??= { ...filledColumns };
  for (const { name } of unfilled) cursor.filledColumns[name] = left ? to : ALL_BLOCKS;
  cursor.columnNumbers ??= {};
  for (const { name, number } of columns) cursor.columnNumbers[name] = number;
  return left;
}

/** Whether another process has written or deleted rows up to block `last`, between these two readings of the cursor. */
function haveRowsChanged(before: Cursor, now: Cursor, last: number): boolean {
  const isPruned = (now.prunedTo ?? -1) > (before.prunedTo ?? -1);
  return isPruned || firstEditSince(now.fingerprints[0] as StoredFingerprint, versionIn(before)) <= last;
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
  const table = store.tablesOf(target)[0] as TableRows;
  const isKnownWhole = (name: string): boolean => hasSeenColumns && cursor.filledColumns?.[name] === ALL_BLOCKS;
  if (transactionFieldsOf(table.table).map(columnOfField).every(isKnownWhole)) return 0;

  const page = await store.transaction((tx) => readPage(tx, table, cursor));
  const { rows, blocks, columns, unfilled } = page;
  if (unfilled.length === 0 && columns.every(({ name, number }) => cursor.columnNumbers?.[name] === number)) return 0;
  await addTransactions(node, [{ fields: unfilled.map(({ field }) => field), rows }]);

  const left = await updateCursor(store, target, async (locked, tx) => {
    if (haveRowsChanged(cursor, locked, blocks[1])) throw new StaleCursorError();
    await updateBlankRows(tx, table, unfilled, rows, blocks);
    return notePage(locked, page);
  });
  if (rows.length) await invalidateCache(store.db, getTableName(table.table));
  return left;
}
