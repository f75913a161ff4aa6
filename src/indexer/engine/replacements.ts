import { type Cursor, type Cursors, cursorOf, rollBack } from '../cursor/cursor.js';
import { type Range, withRange } from '../cursor/ranges.js';
import type { Feed } from './job.js';
import { type Fetched, type Fetcher, prefetch } from './prefetch.js';
import type { Fork } from './reorg.js';
import { gapsOf, nextWork, type Wanted } from './work.js';

/** The most blocks that are held in memory for a reorg's own commit. Later rounds fetch the rest. */
const MOST_BLOCKS = 1024;

/** Fetches what takes the place of the forks' blocks, so that readers go from the old chain to the new with no gap. */
export async function fetchReplacements<F extends Feed>(
  fetcher: Fetcher<F>,
  stored: Cursors,
  forks: readonly Fork[],
  wanted: Wanted<F>,
): Promise<Fetched<F>[]> {
  const cursors = structuredClone(stored as Map<string, Cursor>);
  const replaced = new Map<F, Range>();
  for (const { target, common, highest } of forks) {
    rollBack(cursorOf(cursors, target), common);
    fetcher.job.factories?.rollBack(target, common);
    for (const [feed, [from, to]] of wanted) {
      const first = Math.max(from, common + 1);
      if (feed.target === target) replaced.set(feed, [first, Math.min(to, highest, first + MOST_BLOCKS)]);
    }
  }

  /** Whether a factory of the feed lacks blocks up to `to` that will not be fetched with, or before, the feed's. */
  const lacksChildren = ({ factory }: F, to: number): boolean =>
    [...wanted].some(([parent, [from]]) => {
      const [first = 0, last = -1] = replaced.get(parent) ?? [];
      return parent.target === factory && gapsOf(cursors, parent, [from, to]).some(([a, b]) => a < first || b > last);
    });
  for (let size = -1; size !== replaced.size; ) {
    size = replaced.size;
    for (const [feed, [, to]] of replaced) if (lacksChildren(feed, to)) replaced.delete(feed);
  }

  const batches: Fetched<F>[] = [];
  for (let work = nextWork(cursors, replaced); work; work = nextWork(cursors, replaced)) {
    for await (const batch of prefetch(fetcher, work)) batches.push(batch);
    for (const { target, filter } of work.feeds) {
      const { ranges } = cursorOf(cursors, target);
      ranges[filter] = withRange(ranges[filter] ?? [], [work.from, work.to]);
    }
  }
  return batches;
}
