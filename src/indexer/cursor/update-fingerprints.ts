// Keeps the stored fingerprints true through a commit. They are read back from the tables, and not computed from the
// batch, because triggers and `onChange` may change rows too.
import { type SQL, sql } from 'drizzle-orm';
import type { Database } from '../../drivers/database.js';
import { blockColumn, inBlocks, type TableRows } from '../tables/rows.js';
import { type Cursor, notePruning } from './cursor.js';
import { withEdit } from './edit-log.js';
import {
  hasRowsFrom,
  type InspectedRows,
  type Inspection,
  inspectTables,
  prunedFingerprint,
  type StoredFingerprint,
} from './fingerprint.js';
import { checksumOf, NO_ROWS, type RowChecksum, sameChecksum, withPartReplaced } from './row-checksum.js';
import { prunedTo } from './verdict.js';

/** What a commit is about to do to the tables of one cursor. */
export interface PlannedWrite {
  readonly cursor: Cursor;
  /** In the order of the cursor's fingerprints. */
  readonly tables: readonly TableRows[];
  readonly from: number;
  readonly to: number;
  /** The blocks in which it may write rows, or `undefined` for a reorg, which may touch any. */
  readonly blocks: readonly number[] | undefined;
}

interface WatchedTable extends InspectedRows {
  readonly write: PlannedWrite;
  readonly place: number;
  /** Of the rows that `checksumWhere` matches. */
  readonly before: RowChecksum;
}

async function fingerprintAfter(
  tx: Database,
  table: WatchedTable,
  { fingerprint: now, checksum }: Inspection,
  replaced: boolean,
): Promise<StoredFingerprint> {
  const { cursor, from, blocks } = table.write;
  const stored = cursor.fingerprints[table.place] as StoredFingerprint;
  const [before, after] = [table.before, checksum as RowChecksum];
  const [lastRowBlock, isReorg] = [stored.top?.[0] ?? -1, !blocks];
  // A reader may have seen rows up to the peak, and looks for added ones only after those.
  const peak = Math.max(lastRowBlock, stored.peak ?? -1);
  // Below `tallyFrom`, equal checksums say nothing.
  const edited = from <= peak && (replaced || isReorg || from < stored.tallyFrom || !sameChecksum(before, after));
  const editedAt = edited && from < lastRowBlock ? Math.max(stored.editedAt, lastRowBlock) : stored.editedAt;
  const editLog = edited ? withEdit(stored, from) : stored.editLog;
  const tally = withPartReplaced(stored.tally, before, after);
  const next = { ...stored, ...now, tally, edits: stored.edits + Number(edited), editedAt, editLog, peak };
  // The app has deleted old rows, which the stored checksum may count.
  if ((stored.first ?? from) >= from || prunedTo(stored, now) === undefined) return next;
  if (table.place === 0) notePruning(cursor, now);
  return prunedFingerprint(tx, table, now, next);
}

/**
 * Call it before the commit writes, and call what it returns afterwards if any row has changed: with `true` if rows
 * may have been replaced by others at the same positions. Where rows are only added at a table's end, as is usual, all
 * of that is one statement.
 */
export async function trackFingerprints(
  tx: Database,
  writes: readonly PlannedWrite[],
): Promise<(replaced: boolean) => Promise<void>> {
  const watched: WatchedTable[] = [];
  for (const write of writes) {
    const { cursor, tables, from, to, blocks } = write;
    for (const [place, rows] of tables.entries()) {
      const stored = cursor.fingerprints[place] as StoredFingerprint;
      let where: SQL = inBlocks(rows, Math.max(from, stored.tallyFrom), to);
      if (hasRowsFrom(stored, from) && blocks) {
        // A sparse filter's batch may span millions of other rows.
        where = sql`${where} and ${blockColumn(rows.table)} = any(${`{${blocks.join()}}`}::text::bigint[])`;
      }
      const before = hasRowsFrom(stored, from) ? await checksumOf(tx, rows, where) : NO_ROWS;
      watched.push({ ...rows, checksumWhere: where, write, place, before });
    }
  }
  return async (replaced) => {
    const found = await inspectTables(tx, watched);
    for (const [i, table] of watched.entries()) {
      table.write.cursor.fingerprints[table.place] = await fingerprintAfter(
        tx,
        table,
        found[i] as Inspection,
        replaced,
      );
    }
  };
}
