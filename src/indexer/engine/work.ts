import { type Cursors, cursorOf } from '../cursor/cursor.js';
import { gapsIn, type Range, type Ranges, sizeOf } from '../cursor/ranges.js';
import type { Feed } from './job.js';

/** Blocks that all of these feeds lack. */
export interface Work {
  readonly feeds: readonly Feed[];
  readonly from: number;
  readonly to: number;
}

/** The blocks that each feed is to have. */
export type Wanted = ReadonlyMap<Feed, Range>;

export function gapsOf(cursors: Cursors, feed: Feed, range: Range): Ranges {
  return gapsIn(cursorOf(cursors, feed.target).ranges[feed.filter] ?? [], range);
}

/**
 * The earliest blocks that any feed lacks. One that is behind goes alone until it meets the others, so a factory's
 * children are never ahead of it.
 */
export function nextWork(cursors: Cursors, wanted: Wanted): Work | undefined {
  const firstGaps = [...wanted].flatMap(([feed, range]) =>
    gapsOf(cursors, feed, range)
      .slice(0, 1)
      .map((gap) => ({ feed, gap })),
  );
  if (firstGaps.length === 0) return undefined;
  const from = Math.min(...firstGaps.map(({ gap }) => gap[0]));
  const to = Math.min(...firstGaps.map(({ gap }) => (gap[0] === from ? gap[1] : gap[0] - 1)));
  return { feeds: firstGaps.filter(({ gap }) => gap[0] === from).map(({ feed }) => feed), from, to };
}

/** How many blocks the feed that is furthest behind lacks. */
export function blocksLeft(cursors: Cursors, wanted: Wanted): number {
  return Math.max(...[...wanted].map(([feed, range]) => sizeOf(gapsOf(cursors, feed, range))));
}
