// Keeps the marks true through a commit. They are read from the tables, as triggers and `onChange` have a say.
import { type SQL, sql } from 'drizzle-orm';
import type { Feed, Writing } from '../engine/job.js';
import type { Fetched } from '../engine/prefetch.js';
import type { Fork } from '../engine/reorg.js';
import type { Store } from '../engine/store.js';
import { type Cursor, cursorOf } from './cursor.js';
import { type Looked, look, type Mark, markAfter, reaches, type Seen } from './fingerprint.js';
import { NO_ROWS, type Tally, tallyOf } from './row-checksum.js';
import { blockColumn, inBlocks } from './table-rows.js';

interface Part extends Looked {
  readonly cursor: Cursor;
  readonly place: number;
  readonly from: number;
  readonly before: Tally;
  readonly forked: boolean;
}

/**
 * Call it before the commit writes, and what it returns afterwards, if any row has changed. Where rows are only added
 * at a table's end, as is usual, all of that is one statement.
 */
export async function watchMarks(
  store: Store,
  { tx, cursors }: Writing,
  batches: readonly Fetched<Feed>[],
  forks: readonly Fork[],
): Promise<(replaced: boolean) => Promise<void>> {
  const parts: Part[] = [];
  for (const target of cursors.keys()) {
    const fork = forks.find((each) => each.target === target);
    const own = batches.filter(({ feeds }) => feeds.some((feed) => feed.target === target));
    const ends = [...own.flatMap(({ from, to }) => [from, to]), ...(fork ? [fork.common + 1, fork.highest] : [])];
    const [from, to, cursor] = [Math.min(...ends), Math.max(...ends), cursorOf(cursors, target)];
    for (const [place, rows] of ends.length ? store.tablesOf(target).entries() : []) {
      const mark = cursor.marks[place] as Mark;
      let tallied: SQL = inBlocks(rows, Math.max(from, mark.tallyFrom), to);
      if (reaches(mark, from) && !fork) {
        // A sparse filter's batch may span millions of other rows.
        const blocks = `{${own.flatMap((batch) => batch.blocks).join()}}`;
        tallied = sql`${tallied} and ${blockColumn(rows.table)} = any(${blocks}::text::bigint[])`;
      }
      const before = reaches(mark, from) ? await tallyOf(tx, rows, tallied) : NO_ROWS;
      parts.push({ ...rows, tallied, cursor, place, from, before, forked: fork !== undefined });
    }
  }
  return async (replaced) => {
    const seen = await look(tx, parts);
    for (const [i, part] of parts.entries()) {
      const { cursor, place, from, before, forked } = part;
      const { sight, tally } = seen[i] as Seen;
      const written = { from, before, after: tally as Tally, replaced: replaced || forked };
      cursor.marks[place] = await markAfter(tx, part, cursor.marks[place] as Mark, sight, written);
    }
  };
}
