import { type Cursor, type Cursors, cursorOf, extentOf } from '../cursor/cursor.js';
import type { Range } from '../cursor/ranges.js';
import { updateCursor } from './commit.js';
import type { Fork } from './forks.js';
import type { Feed, Job } from './job.js';
import type { Store } from './store.js';
import type { Wanted } from './work.js';

/** The feed's first block. `undefined` for `'latest'`, until its start is stored. */
function startOf({ ranges, starts }: Cursor, { filter, fromBlock }: Feed): number | undefined {
  if (fromBlock === 'latest') return starts[filter];
  return fromBlock === 'resume' ? (ranges[filter]?.at(-1)?.[0] ?? starts[filter] ?? 0) : fromBlock;
}

/** Where `'latest'` is: the head, unless the table has been filled before, by this filter or another. */
function latestStart(cursor: Cursor, { filter }: Feed, head: number, checksAllRows: boolean): number {
  const own = cursor.ranges[filter]?.at(-1)?.[0];
  const next = Math.max(extentOf(cursor).highest + 1, ...Object.values(cursor.starts));
  // A table that has lost its cursor goes on from its last row.
  const lastRow = checksAllRows ? cursor.fingerprints[0]?.top?.[0] : undefined;
  return own ?? Math.min(Number.isFinite(next) ? next : (lastRow ?? head), head);
}

/** The block at which each of a run's feeds starts. */
export class Starts {
  readonly #feeds: readonly Feed[];
  readonly #checksAllRows: boolean;
  /** Decided once, so that a rollback of the latest stretch does not open the gaps before it. */
  readonly #resumedAt: Map<Feed, number> = new Map();

  constructor({ feeds, checksAllRows }: Job) {
    this.#feeds = feeds;
    this.#checksAllRows = checksAllRows;
  }

  /** Stores where `'latest'` is before anything is fetched, so that a run that stops early leaves no gap. */
  async pin(store: Store, cursors: Cursors, head: number): Promise<void> {
    for (const feed of this.#feeds) {
      const read = cursorOf(cursors, feed.target);
      if (startOf(read, feed) !== undefined) continue;
      await updateCursor(store, feed.target, (cursor) => {
        const start = cursor.starts[feed.filter] ?? latestStart(cursor, feed, head, this.#checksAllRows);
        cursor.starts[feed.filter] = start;
        cursor.firstLatest = Math.min(cursor.firstLatest ?? start, start);
        read.starts[feed.filter] = start;
      });
    }
  }

  /** Each feed's blocks up to `last`, once the cursors are pinned. */
  wanted(cursors: Cursors, last: number): Wanted {
    const wanted = new Map<Feed, Range>();
    for (const feed of this.#feeds) {
      const start = this.#resumedAt.get(feed) ?? (startOf(cursorOf(cursors, feed.target), feed) as number);
      if (feed.fromBlock === 'resume') this.#resumedAt.set(feed, start);
      wanted.set(feed, [start, Math.min(last, feed.toBlock ?? last)]);
    }
    return wanted;
  }

  rolledBack(forks: readonly Fork[]): void {
    for (const [feed, start] of this.#resumedAt) {
      this.#resumedAt.set(feed, Math.max(0, Math.min(start, ...forks.map(({ startBy }) => startBy))));
    }
  }
}
