// How each kind of table is fetched, and one job for the engine out of all the kinds in a run.
import { type BlockFeed, blockFeedOf } from './block-tables/block-source.js';
import { BlockTableJob } from './block-tables/block-table-job.js';
import type { Batch, Feed, Job } from './engine/job.js';
import { addCounts, type Counts, type Warn } from './engine/progress.js';
import { EventJob } from './events/event-job.js';
import { eventFeedsOf } from './events/event-source.js';
import { addFeed, type CheckedSource, mapSources } from './source.js';
import { type KindName, kindOf } from './tables/kind.js';

interface Context {
  readonly verify: boolean;
  readonly warn: Warn;
}

/** They fetch in this order. Only the first may cut a batch short, and the later ones use the headers that it has read. */
const JOBS: Readonly<Record<KindName, (sources: readonly CheckedSource[], context: Context) => Job>> = {
  events: (sources, { verify, warn }) => new EventJob(eventFeedsOf(sources), verify, warn),
  blocks(sources, { warn }) {
    const feeds: BlockFeed[] = [];
    for (const feed of mapSources(sources, blockFeedOf)) addFeed(feeds, feed);
    return new BlockTableJob(feeds, warn);
  },
};

function joinBatches(batches: readonly Batch[]): Batch {
  return {
    to: Math.min(...batches.map(({ to }) => to)),
    headers: batches.flatMap(({ headers }) => headers),
    blocks: batches.flatMap(({ blocks }) => blocks),
    children: new Map(batches.flatMap(({ children = [] }) => [...children])),
    async write(commit, onSent): Promise<Counts> {
      let counts: Counts = {};
      for (const batch of batches) counts = addCounts(counts, await batch.write(commit, onSent));
      return counts;
    },
  };
}

export function syncJob(sources: readonly CheckedSource[], context: Context): Job {
  const jobs = Object.entries(JOBS).flatMap(([kind, jobOf]) => {
    const own = sources.filter(({ table }) => kindOf(table) === kind);
    return own.length ? [jobOf(own, context)] : [];
  });
  /** Each job that has any of these feeds, with its own. */
  const shares = (feeds: readonly Feed[]): { job: Job; own: Feed[] }[] =>
    jobs.map((job) => ({ job, own: feeds.filter((feed) => job.feeds.includes(feed)) })).filter(({ own }) => own.length);
  return {
    targets: jobs.flatMap(({ targets }) => targets),
    feeds: jobs.flatMap(({ feeds }) => feeds),
    factories: jobs.find(({ factories }) => factories)?.factories,
    checksAllRows: true,
    async prepare(...args): Promise<void> {
      for (const job of jobs) await job.prepare?.(...args);
    },
    async fillColumns(...args): Promise<number> {
      let left = 0;
      for (const job of jobs) left += (await job.fillColumns?.(...args)) ?? 0;
      return left;
    },
    span: (feeds, recent) => Math.min(...shares(feeds).map(({ job, own }) => job.span(own, recent))),
    async fetch(request): Promise<Batch> {
      const batches: Batch[] = [];
      for (const { job, own } of shares(request.feeds)) {
        const known = [...request.known, ...batches.flatMap(({ headers }) => headers)];
        batches.push(await job.fetch({ ...request, feeds: own, to: batches.at(-1)?.to ?? request.to, known }));
      }
      return joinBatches(batches);
    },
    async remove(commit, target, from, to): Promise<void> {
      await jobs.find(({ targets }) => targets.some(({ name }) => name === target))?.remove(commit, target, from, to);
    },
  };
}
