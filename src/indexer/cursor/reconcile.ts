// Makes a cursor true of the table that its name leads to, after anything but a commit has changed either.

import type { PgTable } from 'drizzle-orm/pg-core';
import type { Database } from '../../drivers/database.js';
import { undecodedLogs } from '../../schema/tables.js';
import { deleteRows, inBlocks, type TableRows } from '../tables/rows.js';
import { ALL_BLOCKS, type Cursor, extentOf, markUnread, notePruning, rollBack, startBy } from './cursor.js';
import { versionOf } from './edit-log.js';
import { findCursor } from './find-cursor.js';
import {
  freshFingerprint,
  hasLastRow,
  hasRowsFrom,
  type Inspection,
  inspectTables,
  matchesChecksum,
  prunedFingerprint,
  type StoredFingerprint,
  sameLastRow,
  type TableFingerprint,
} from './fingerprint.js';
import { isFirstFormat } from './first-format.js';
import { compareFingerprints, prunedTo } from './verdict.js';

const ALL = Number.POSITIVE_INFINITY;

/** What has one cursor, and is rolled back as a whole. */
export interface SyncTarget {
  /** The quoted name as declared, by which a run knows it. The database may know it by a fuller one. */
  readonly name: string;
  /** The table that the cursor belongs to, then those that are filled along with it. The order is a stored format. */
  readonly tables: readonly [PgTable, ...PgTable[]];
}

/** What whoever derives data from the table must be told. */
export type OutsideChange =
  /** Its rows are not the ones that were reported. */
  | { readonly kind: 'reset' }
  /**
   * It has rows after the last that a commit wrote. A partition on another server commits just before the cursor
   * does, so a crash between the two leaves such rows. If it is not known to be the same table, as after a restore, it
   * may as well be another that begins with the same rows.
   */
  | { readonly kind: 'appended'; readonly rows: TableRows; readonly after: number; readonly isSameTable: boolean };

/** The last block up to which the table still holds what was stored: -1 for none, and infinity for all. */
async function intactUpTo(
  tx: Database,
  rows: TableRows,
  stored: StoredFingerprint,
  now: TableFingerprint,
): Promise<number> {
  const verdict = compareFingerprints(stored, now);
  switch (verdict.kind) {
    case 'replaced':
      return -1;
    case 'edited':
      return (await hasLastRow(tx, rows, stored)) ? ALL : verdict.intactWithoutLastRow;
    case 'copied':
      // A copy has the last row even if it is from before a backfill, or of another filter.
      return (await hasLastRow(tx, rows, stored)) && (await matchesChecksum(tx, rows, stored)) ? ALL : -1;
    default:
      return ALL;
  }
}

/** Makes the blocks whose rows a table has lost due again. */
async function forgetLostBlocks(
  tx: Database,
  cursor: Cursor,
  tables: readonly TableRows[],
  intact: readonly number[],
): Promise<void> {
  if (intact.every((last) => last === ALL)) return;
  cursor.damagedUpTo = Math.max(cursor.damagedUpTo ?? -1, extentOf(cursor).highest);
  markUnread(cursor, Math.min(...intact));
  const [last = ALL] = intact;
  if (last === ALL) return;
  rollBack(cursor, last);
  // A filter from `'latest'` may have taken over from another, and must now bring back that one's blocks too.
  if (last < 0 && cursor.firstLatest !== undefined) startBy(cursor, cursor.firstLatest);
  // The rows that it has now may be from before a column was added.
  cursor.filledColumns &&= {};
  // These have no block hash, and so cannot outlive the checkpoints that watch them.
  const undecoded = tables.find(({ table }) => table === undecodedLogs);
  if (undecoded) await deleteRows(tx, undecoded, inBlocks(undecoded, last + 1, ALL_BLOCKS));
}

function outsideChange(
  cursor: Cursor,
  rows: TableRows,
  now: TableFingerprint,
  isIntact: boolean,
): OutsideChange | undefined {
  const [stored] = cursor.fingerprints;
  const isSameTable = stored?.id === now.id;
  const knowsRows = isFirstFormat(cursor) || stored?.top !== undefined || isSameTable;
  if (cursor.swapped || !isIntact || (now.top && !knowsRows)) return { kind: 'reset' };
  const after = stored?.top?.[0] ?? -1;
  return stored && hasRowsFrom(now, after + 1) ? { kind: 'appended', rows, after, isSameTable } : undefined;
}

/** The fingerprint to store for a table that has lost no block. */
async function keptFingerprint(
  tx: Database,
  rows: TableRows,
  now: TableFingerprint,
  stored: StoredFingerprint,
  isSwapped: boolean,
): Promise<StoredFingerprint> {
  const kept = { ...stored, epoch: isSwapped ? crypto.randomUUID() : versionOf(stored).epoch };
  if (!sameLastRow(stored, now)) return freshFingerprint(tx, rows, now, stored);
  if (prunedTo(stored, now) !== undefined) return prunedFingerprint(tx, rows, now, kept);
  return stored.first === now.first ? { ...kept, ...now } : freshFingerprint(tx, rows, now, stored);
}

/** Returns the target's cursor, locked and corrected, for the caller to save in the same transaction. */
export async function reconcile(
  tx: Database,
  chainId: bigint,
  target: SyncTarget,
  report: (change: OutsideChange) => Promise<void>,
): Promise<Cursor> {
  const named = (name: string): TableRows[] => target.tables.map((table) => ({ table, chainId, name }));
  const [{ name, fingerprint }] = (await inspectTables(tx, named(target.name).slice(0, 1))) as [Inspection];
  const tables = named(name);
  const main = tables[0] as TableRows;
  const current = async (): Promise<TableFingerprint[]> =>
    (await inspectTables(tx, tables)).map((found) => found.fingerprint);
  const cursor = await findCursor(tx, main, fingerprint, target.name);

  // Again, because until the cursor was locked another process could commit.
  const found = await current();
  const intact: number[] = [];
  for (const [i, rows] of tables.entries()) {
    const [stored, now] = [cursor.fingerprints[i], found[i] as TableFingerprint];
    if (stored) intact.push(await intactUpTo(tx, rows, stored, now));
    else intact.push(i === 0 && cursor.hasRows && !now.top ? -1 : ALL);
  }
  const change = outsideChange(cursor, main, found[0] as TableFingerprint, intact[0] === ALL);
  // A new cursor knows nothing of the rows that its table may already have.
  if (Object.keys(cursor.ranges).length === 0) cursor.filledColumns ??= {};
  notePruning(cursor, found[0] as TableFingerprint);
  await forgetLostBlocks(tx, cursor, tables, intact);
  if (change) await report(change);

  // And again, because `report` runs the app's code.
  const fingerprints: StoredFingerprint[] = [];
  for (const [i, now] of (await current()).entries()) {
    const [rows, stored] = [tables[i] as TableRows, cursor.fingerprints[i]];
    fingerprints.push(
      stored && intact[i] === ALL
        ? await keptFingerprint(tx, rows, now, stored, cursor.swapped === true)
        : await freshFingerprint(tx, rows, now, stored),
    );
  }
  return { ...cursor, fingerprints, swapped: undefined };
}
