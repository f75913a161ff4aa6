import { type Column, getTableColumns } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import { type Header, requireSeconds } from '../../chain/replies/block.js';
import { Headers, numbersIn } from '../../chain/scan/headers.js';
import { RECENT_SPAN } from '../../chain/scan/log-fetcher.js';
import type { NodeClient } from '../../chain/scan/node-client.js';
import { anyOf } from '../../columns/index.js';
import { type Cursors, cursorOf } from '../cursor/cursor.js';
import type { SyncTarget } from '../cursor/reconcile.js';
import { HashMismatchError } from '../engine/errors.js';
import type { Batch, FetchRequest, Job, OpenCommit } from '../engine/job.js';
import { addCounts, type Counts, type Warn } from '../engine/progress.js';
import { selectRows } from '../tables/rows.js';
import { TableWriter } from '../tables/write.js';
import type { BlockFeed } from './block-source.js';
import { periodOf, periodStarts } from './periods.js';

/** About the most rows in one batch. */
const ROWS = 500;
/** How many batches' last headers are kept: more than are fetched at once. */
const REMEMBERED = 8;

/** Fills block tables from a node's headers. */
export class BlockTableJob implements Job {
  readonly feeds: readonly BlockFeed[];
  readonly targets: readonly SyncTarget[];
  readonly checksAllRows: boolean = true;
  readonly #warn: Warn;
  /** For a feed by time, how many blocks its last batch had for each row. */
  readonly #blocksPerRow: Map<BlockFeed, number> = new Map();
  /** The last headers of the latest batches, each with the client of its round. */
  #batchEnds: { readonly header: Header; readonly node: NodeClient }[] = [];

  constructor(feeds: readonly BlockFeed[], warn: Warn) {
    this.feeds = feeds;
    this.#warn = warn;
    this.targets = [...tablesOf(feeds)].map(([name, table]) => ({ name, tables: [table] }));
  }

  /** Rows of another `every` would be taken for this one's, by a projection and by readers alike. */
  async prepare(_tx: unknown, _chainId: bigint, cursors: Cursors): Promise<void> {
    for (const { name } of this.targets) {
      const isOwn = (filter: string): boolean =>
        this.feeds.some((feed) => feed.target === name && feed.filter === filter);
      const [other] =
        Object.entries(cursorOf(cursors, name).ranges).find(([key, { length }]) => length && !isOwn(key)) ?? [];
      if (other)
        this.#warn(`every ${name}`, `${name} also has rows for ${other}, which stay. To remove them, truncate it`);
    }
  }

  span(feeds: readonly BlockFeed[], recent: boolean): number {
    const gaps = feeds.map((feed) => (feed.unit === 'blocks' ? feed.interval : (this.#blocksPerRow.get(feed) ?? 1)));
    return recent ? RECENT_SPAN : ROWS * Math.min(...gaps);
  }

  async fetch(request: FetchRequest): Promise<Batch> {
    const { node, from, to, recent, final, known } = request;
    const feeds = request.feeds as readonly BlockFeed[];
    const headers = new Headers(node, known);
    // Near the head, only an unbroken line of parent hashes shows that the rows are all of one fork.
    await headers.of(recent && !final ? numbersIn(from, to) : [from, to]);
    const ends = await headers.between(from, to);
    this.#batchEnds = [{ header: ends.get(to) as Header, node }, ...this.#batchEnds.slice(0, REMEMBERED)];
    const found = await Promise.all(
      feeds.map((feed) =>
        feed.unit === 'blocks' ? multiples(headers, feed, request) : this.#byTime(headers, feed, request),
      ),
    );
    // A height that the chain has skipped has no block, and so no row.
    const chosen = found.map((some) => some.filter(({ skipped }) => !skipped));
    for (const header of chosen.flat()) requireSeconds(header);
    return {
      to,
      headers: [...ends.values(), ...chosen.flat()],
      blocks: chosen.flat().map(({ number }) => number),
      async write(commit, onSent): Promise<Counts> {
        let counts: Counts = {};
        for (const [target, table] of tablesOf(feeds)) {
          const own = chosen.flatMap((some, at) => (feeds[at]?.target === target ? some : []));
          counts = addCounts(
            counts,
            await storeMissingRows(commit, new TableWriter(commit, target, table), from, own, onSent),
          );
        }
        return counts;
      },
    };
  }

  async #byTime(headers: Headers, feed: BlockFeed, { node, from, to }: FetchRequest): Promise<Header[]> {
    const [first, ...later] = [...(await headers.between(from, to)).values()] as [Header, ...Header[]];
    const line = [...(from > 0 ? [await this.#before(first, feed, node)] : []), first, ...later];
    const found = await Promise.all(
      line
        .slice(1)
        .map((high, at) => periodStarts(line[at] as Header, high, feed.interval, (number) => headers.at(number))),
    );
    const starts = [...(from === 0 ? [first] : []), ...found.flat()];
    this.#blocksPerRow.set(feed, Math.ceil((to - from + 1) / (starts.length + 1)));
    return starts;
  }

  /** A block that tells whether this one starts a period: its parent, or an earlier one in the same period. */
  async #before(block: Header, { interval }: BlockFeed, node: NodeClient): Promise<Header> {
    const { number, parentHash } = block;
    const isParent = (header: Header): boolean => header.number === number - 1 && header.hash === parentHash;
    const isInPeriod = (header: Header): boolean =>
      header.number < number && periodOf(header, interval) === periodOf(block, interval);
    // A header from another round may be of another fork, unless its hash shows otherwise.
    const seen = this.#batchEnds.find(
      ({ header, node: fetchedBy }) => isParent(header) || (fetchedBy === node && isInPeriod(header)),
    );
    if (seen) return seen.header;
    const parent = await node.header(number - 1);
    if (parentHash && !isParent(parent)) throw new HashMismatchError(parent.number);
    return parent;
  }

  remove(commit: OpenCommit, target: string, from: number, to: number): Promise<void> {
    return new TableWriter(commit, target, tablesOf(this.feeds).get(target) as PgTable).removeBlocks(from, to);
  }
}

const tablesOf = (feeds: readonly BlockFeed[]): Map<string, PgTable> =>
  new Map(feeds.map(({ target, table }) => [target, table]));

/** The blocks whose number divides by the feed's interval. */
async function multiples(headers: Headers, { interval }: BlockFeed, { from, to }: FetchRequest): Promise<Header[]> {
  const numbers = numbersIn(Math.ceil(from / interval), Math.floor(to / interval)).map((times) => times * interval);
  return [...(await headers.of(numbers)).values()];
}

/** Stores those that the table lacks. Two of its sources may both give a block. */
async function storeMissingRows(
  { tx, chainId }: OpenCommit,
  writer: TableWriter,
  from: number,
  blocks: readonly Header[],
  onSent: () => void,
): Promise<Counts> {
  const replaced = await writer.removeReplaced(from, blocks);
  const lacking = new Map(blocks.map((block) => [block.number, block]));
  if (writer.hadRowsFrom(from)) {
    const blockNumber = getTableColumns(writer.rows.table).blockNumber as Column;
    const stored = await selectRows(tx, writer.rows, anyOf(blockNumber, [...lacking.keys()]), { blockNumber });
    for (const row of stored) lacking.delete(Number(row.blockNumber));
  }
  const rows = [...lacking.values()]
    .sort((a, b) => a.number - b.number)
    .map(({ number, hash, timestamp }) => ({
      chainId,
      blockNumber: number,
      blockHash: hash,
      blockTimestamp: timestamp,
    }));
  return { replaced, rows: await writer.add(rows, (row) => String(row.blockNumber), onSent) };
}
