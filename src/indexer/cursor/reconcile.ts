// Makes a cursor true of the table that its name leads to, after anything but a commit has changed either.
import { sql } from 'drizzle-orm';
import type { Database } from '../../drivers/database.js';
import { undecodedLogs } from '../../schema/tables.js';
import { Changes } from '../engine/changes.js';
import type { Target } from '../engine/job.js';
import type { Store } from '../engine/store.js';
import { type Cursor, extentOf, rewind, rollBack, saveCursors } from './cursor.js';
import { claimCursor } from './find-cursor.js';
import { intactUpTo, look, type Mark, newMark, reaches, type Seen, type Sight, sameTop } from './fingerprint.js';
import { deleteRows, inBlocks, type TableRows } from './table-rows.js';

const ALL = Number.POSITIVE_INFINITY;
/** About the most rows that `onChange` gets at once, of those found beyond the cursor. */
const PAGE = 10_000;

/**
 * Tells `onChange` of the rows after the last that a commit wrote. A partition on another server commits just before
 * the cursor does, so a crash between the two leaves such rows.
 */
async function announce(store: Store, tx: Database, target: Target, rows: TableRows, after: number): Promise<void> {
  for (let last = after; ; ) {
    const changes = new Changes();
    const later = sql`block_number > ${String(last)}`;
    const end = sql`(select max(block_number) from (select block_number from ${rows.table}
      where chain_id = ${String(rows.chainId)} and ${later} order by block_number limit ${String(PAGE)}) as page)`;
    await changes.adding(tx, target.name, rows, sql`${later} and block_number <= ${end}`);
    const latest = changes.added(target.name).at(-1);
    if (!latest) return;
    await store.notify(tx, changes);
    last = Number(latest.blockNumber);
  }
}

/** Takes back what the cursor says of blocks whose rows a table has lost. */
async function retract(
  tx: Database,
  cursor: Cursor,
  tables: readonly TableRows[],
  intact: readonly number[],
): Promise<void> {
  if (intact.every((last) => last === ALL)) return;
  cursor.damagedUpTo = Math.max(cursor.damagedUpTo ?? -1, extentOf(cursor).highest);
  rewind(cursor, Math.min(...intact));
  const [last = ALL] = intact;
  if (last === ALL) return;
  rollBack(cursor, last);
  // These have no block hash, and so cannot outlive the checkpoints that watch them.
  const undecoded = tables.find(({ table }) => table === undecodedLogs);
  if (undecoded) await deleteRows(tx, undecoded, inBlocks(undecoded, last + 1, Number.MAX_SAFE_INTEGER));
}

/** Returns the name that the target's cursor is filed under. */
export async function attach(store: Store, tx: Database, target: Target): Promise<string> {
  const { chainId } = store;
  const named = (name: string): TableRows[] => target.tables.map((table) => ({ table, chainId, name }));
  const [{ name, sight }] = (await look(tx, named(target.name).slice(0, 1))) as [Seen];
  const tables = named(name);
  const main = tables[0] as TableRows;
  const sights = async (): Promise<Sight[]> => (await look(tx, tables)).map((seen) => seen.sight);
  const { cursor, hadRows } = await claimCursor(tx, main, sight, target.name);

  // Again, because until the cursor was locked another process could commit.
  const found = await sights();
  const intact: number[] = [];
  for (const [i, rows] of tables.entries()) {
    const [mark, seen] = [cursor.marks[i], found[i] as Sight];
    if (mark) intact.push(await intactUpTo(tx, rows, mark, seen));
    else intact.push(i === 0 && hadRows && !seen.top ? -1 : ALL);
  }
  const [before, now] = [cursor.marks[0], found[0] as Sight];
  const adopted = !before && Object.keys(cursor.ranges).length > 0;
  const known = adopted || before?.top !== undefined || before?.id === now.id;
  const lastKnown = before?.top?.[0] ?? -1;
  await retract(tx, cursor, tables, intact);

  if (store.notifies) {
    const changes = new Changes();
    if (cursor.swapped || intact[0] !== ALL || (now.top && !known)) changes.resetting(target.name);
    else if (before && reaches(now, lastKnown + 1)) await announce(store, tx, target, main, lastKnown);
    await store.notify(tx, changes);
  }

  const marks: Mark[] = [];
  for (const [i, seen] of (await sights()).entries()) {
    const mark = cursor.marks[i];
    const same = mark && intact[i] === ALL && mark.first === seen.first && sameTop(mark, seen);
    marks.push(same ? { ...mark, ...seen } : await newMark(tx, tables[i] as TableRows, seen, mark));
  }
  await saveCursors(tx, chainId, [{ ...cursor, marks, swapped: undefined }], store.dense);
  return name;
}
