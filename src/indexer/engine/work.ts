import type { Feed } from './job.js';
import { gapsIn, type Range, type Ranges, sizeOf } from './ranges.js';
import type { States } from './state.js';

/** Blocks that all of these feeds lack. */
export interface Work<F extends Feed> {
  readonly feeds: readonly F[];
  readonly from: number;
  readonly to: number;
}

export function gapsOf(states: States, feed: Feed, range: Range): Ranges {
  return gapsIn(states.get(feed.target)?.ranges[feed.filter] ?? [], range);
}

/** The earliest blocks, up to `last`, that any feed lacks. One that is behind goes alone until it meets the others. */
export function nextWork<F extends Feed>(states: States, feeds: readonly F[], last: number): Work<F> | undefined {
  const firstGaps = feeds.flatMap((feed) =>
    gapsOf(states, feed, [feed.fromBlock, last])
      .slice(0, 1)
      .map((gap) => ({ feed, gap })),
  );
  if (firstGaps.length === 0) return undefined;
  const from = Math.min(...firstGaps.map(({ gap }) => gap[0]));
  const to = Math.min(...firstGaps.map(({ gap }) => (gap[0] === from ? gap[1] : gap[0] - 1)));
  return { feeds: firstGaps.filter(({ gap }) => gap[0] === from).map(({ feed }) => feed), from, to };
}

/** How many blocks up to `last` the feed that is furthest behind lacks. */
export function blocksLeft(states: States, feeds: readonly Feed[], last: number): number {
  return Math.max(...feeds.map((feed) => sizeOf(gapsOf(states, feed, [feed.fromBlock, last]))));
}

/** The feeds, each with the block that it really starts at. */
export function resumed<F extends Feed>(states: States, feeds: readonly F[]): F[] {
  return feeds.map((feed) => {
    const latest = feed.resumes ? states.get(feed.target)?.ranges[feed.filter]?.at(-1) : undefined;
    return latest ? { ...feed, fromBlock: latest[0] } : feed;
  });
}
