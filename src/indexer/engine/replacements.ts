import { type Cursor, type Cursors, cursorOf, rollBack } from '../cursor/cursor.js';
import { type Range, withRange } from '../cursor/ranges.js';
import type { Fork } from './forks.js';
import type { Feed } from './job.js';
import { type Fetched, prefetch } from './prefetch.js';
import type { Round } from './round.js';
import { gapsOf, nextWork, type Wanted } from './work.js';

/** The most blocks that are held in memory for a reorg's own commit. Later rounds fetch the rest. */
const MOST_BLOCKS = 1024;

/** Fetches what takes the place of the forks' blocks, so that readers go from the old chain to the new with no gap. */
export async function fetchReplacements(
  round: Round,
  stored: Cursors,
  forks: readonly Fork[],
  wanted: Wanted,
): Promise<Fetched[]> {
  const cursors = structuredClone(stored as Map<string, Cursor>);
  const replaced = new Map<Feed, Range>();
  for (const { target, common, highest } of forks) {
    rollBack(cursorOf(cursors, target), common);
    round.job.factories?.rollBack(target, common);
    for (const [feed, [from, to]] of wanted) {
      const first = Math.max(from, common + 1);
      if (feed.target === target) replaced.set(feed, [first, Math.min(to, highest, first + MOST_BLOCKS)]);
    }
  }

  /** Whether a factory of the feed lacks blocks up to `to` that will not be fetched with, or before, the feed's. */
  const lacksChildren = ({ factories }: Feed, to: number): boolean =>
    [...wanted].some(([parent, [from]]) => {
      const [first = 0, last = -1] = replaced.get(parent) ?? [];
      return (
        factories.includes(parent.target) && gapsOf(cursors, parent, [from, to]).some(([a, b]) => a < first || b > last)
      );
    });
  for (let size = -1; size !== replaced.size; ) {
    size = replaced.size;
    for (const [feed, [, to]] of replaced) if (lacksChildren(feed, to)) replaced.delete(feed);
  }

  const batches: Fetched[] = [];
  for (let work = nextWork(cursors, replaced); work; work = nextWork(cursors, replaced)) {
    for await (const batch of prefetch(round, work, round.tip.known)) batches.push(batch);
    for (const { target, filter } of work.feeds) {
      const { ranges } = cursorOf(cursors, target);
      ranges[filter] = withRange(ranges[filter] ?? [], [work.from, work.to]);
    }
  }
  return batches;
}
