import { type Cursors, cursorOf, markFilterUnread } from '../cursor/cursor.js';
import { updateCursor } from './commit.js';
import type { Job } from './job.js';
import type { Store } from './store.js';

/**
 * A factory's table may gain children in blocks that were read without them, as when it is backfilled. Makes such
 * blocks due again, from the last height at which the digest of the children still holds. Returns whether it did.
 */
export async function rewindForNewChildren(
  store: Store,
  { feeds, factories }: Job,
  cursors: Cursors,
): Promise<boolean> {
  for (const feed of feeds) {
    if (!factories || feed.factories.length === 0) continue;
    const { children, ranges } = cursorOf(cursors, feed.target);
    const stored = children[feed.filter] ?? [];
    const heights = stored.map(([height]) => height);
    const digests = factories.digests(feed, heights);
    const wrong = stored.find(([, digest], i) => digest !== digests[i]);
    const last = heights.findLast((height) => !wrong || height < wrong[0]) ?? -1;
    if (!wrong && (ranges[feed.filter]?.at(-1)?.[1] ?? -1) <= last) continue;
    await updateCursor(store, feed.target, (cursor) => markFilterUnread(cursor, feed.filter, last));
    return true;
  }
  return false;
}
