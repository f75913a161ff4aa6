// This folder fills event tables. event-table.ts declares one, event-source.ts resolves what feeds it, and this is the engine's job.
import type { PgTable } from 'drizzle-orm/pg-core';
import type { BlockStamp, Header } from '../../chain/replies/block.js';
import type { NodeLog } from '../../chain/replies/log.js';
import { type FetchedLogs, LogFetcher } from '../../chain/scan/log-fetcher.js';
import { logFilter } from '../../chain/scan/log-filter.js';
import type { NodeClient } from '../../chain/scan/node-client.js';
import { allLogs } from '../../chain/scan/receipts.js';
import type { Database } from '../../drivers/database.js';
import { undecodedLogs } from '../../schema/tables.js';
import { type Cursors, cursorOf } from '../cursor/cursor.js';
import type { StoredFingerprint } from '../cursor/fingerprint.js';
import type { SyncTarget } from '../cursor/reconcile.js';
import { HashMismatchError, StaleCursorError } from '../engine/errors.js';
import type { Batch, Factories, FetchRequest, Job, OpenCommit } from '../engine/job.js';
import { addCounts, type Counts, type Warn } from '../engine/progress.js';
import type { Round } from '../engine/round.js';
import type { Row } from '../tables/write.js';
import { fillAddedColumns, noteFilledColumns } from './added-columns.js';
import { noteSignature, refuseChangedSignature } from './changed-signature.js';
import type { Children } from './children.js';
import { EARLIER_LOGS, type EventFeed } from './event-source.js';
import { addTransactions } from './fetch-transactions.js';
import { type LogRows, type RowMaker, rowMaker } from './log-rows.js';
import { removeEvents, storeEvents, type TableBatch } from './store-events.js';
import { transactionFieldsOf } from './transaction-columns.js';

interface Table {
  readonly table: PgTable;
  readonly makeRows: RowMaker;
  /** Matches every log of its event. */
  readonly ofEvent: (log: NodeLog) => boolean;
}

/** The logs of a table's feeds. A child's logs are kept from the block that created it. */
function logsOf(target: string, feeds: readonly EventFeed[], { logs }: FetchedLogs, warn: Warn): NodeLog[] {
  return feeds.flatMap(({ target: own, childFilters, namesStart }, i) => {
    const found = own === target ? (logs[i] ?? []) : [];
    if (childFilters.length === 0) return found;
    const counted = found.filter(({ address, topics, blockNumber }) =>
      childFilters.every(
        ({ children, topic }) => children.bornAt(topic ? `0x${topics[topic]?.slice(-40)}` : address) <= blockNumber,
      ),
    );
    if (namesStart && counted.length < found.length)
      warn(`earlier logs ${target}`, `${target} leaves out logs that are after its fromBlock. ${EARLIER_LOGS}`);
    return counted;
  });
}

/** For each of these ascending heights, a digest of the children that the feed filters by; empty if it has no factory. */
function digestsOf({ childFilters }: EventFeed, heights: readonly number[]): string[] {
  const each = childFilters.map(({ children }) => children.digests(heights));
  return heights.map((_, at) => each.map((digests) => digests[at]).join(' '));
}

/** Fills event tables from a node's logs. */
export class EventJob implements Job {
  readonly feeds: readonly EventFeed[];
  readonly targets: readonly SyncTarget[];
  readonly factories: Factories | undefined;
  readonly checksAllRows: boolean = true;
  readonly #tables: ReadonlyMap<string, Table>;
  readonly #children: readonly Children[];
  readonly #warn: Warn;
  /** Whether this run has looked its tables' columns up in the catalog. */
  #hasSeenColumns: boolean = false;
  /** By level: each learns how dense its own logs are. */
  readonly #fetchers: readonly LogFetcher[];

  /** `feeds` are in the order of their levels. */
  constructor(feeds: readonly EventFeed[], verify: boolean, warn: Warn) {
    this.feeds = feeds;
    this.#warn = warn;
    this.#tables = new Map(
      feeds.map(({ target, table, logFilter: { params } }) => [
        target,
        { table, makeRows: rowMaker(table), ofEvent: logFilter(undefined, params.topics.slice(0, 1)).matches },
      ]),
    );
    this.targets = [...this.#tables].map(([name, { table }]) => ({ name, tables: [table, undecodedLogs] }));
    this.#children = [...new Set(feeds.flatMap(({ childFilters }) => childFilters.map(({ children }) => children)))];
    this.#fetchers = Array.from({ length: (feeds.at(-1)?.level ?? 0) + 1 }, () => new LogFetcher({ verify }));
    this.factories = this.#children.length ? this.#factories() : undefined;
  }

  #table(target: string): Table {
    return this.#tables.get(target) as Table;
  }

  #childrenOf(target: string): Children[] {
    return this.#children.filter((children) => children.target === target);
  }

  async prepare(tx: Database, chainId: bigint, cursors: Cursors): Promise<void> {
    for (const children of this.#children) {
      const { name, fingerprints } = cursorOf(cursors, children.target);
      const { table } = this.#table(children.target);
      await children.load(tx, { table, chainId, name }, fingerprints[0] as StoredFingerprint);
    }
    for (const feed of this.feeds)
      await refuseChangedSignature(tx, chainId, cursorOf(cursors, feed.target), feed, this.feeds);
  }

  async fillColumns(round: Round, cursors: Cursors): Promise<number> {
    let left = 0;
    for (const target of this.#tables.keys()) {
      left += await fillAddedColumns(round, target, cursorOf(cursors, target), this.#hasSeenColumns);
    }
    this.#hasSeenColumns = true;
    return left;
  }

  #factories(): Factories {
    return {
      digests: (feed, heights) => digestsOf(feed as EventFeed, heights),
      rollBack: (target, last) => {
        for (const children of this.#childrenOf(target)) children.rollBack(last);
      },
    };
  }

  span(feeds: readonly EventFeed[], recent: boolean): number {
    return Math.min(...feeds.map(({ level }) => (this.#fetchers[level] as LogFetcher).span(recent)));
  }

  /** Level by level, as each names the contracts of the next. A later level may cut the batch short. */
  async fetch(request: FetchRequest): Promise<Batch> {
    const { node, chainId, from, recent, final } = request;
    const own = request.feeds as readonly EventFeed[];
    const round = this.#children[0]?.round;
    let { to } = request;
    const headers: Header[] = [];
    const blocks = new Map<number, BlockStamp>();
    const made = new Map<string, LogRows>();
    for (const [level, fetcher] of this.#fetchers.entries()) {
      const feeds = own.filter((feed) => feed.level === level);
      if (feeds.length === 0) continue;
      const filters = feeds.map((feed) => feed.logFilter);
      const fetched = await fetcher.fetch(node, {
        filters,
        from,
        to,
        recent,
        final,
        known: [...request.known, ...headers],
      });
      if (round !== this.#children[0]?.round) throw new StaleCursorError();
      to = fetched.to;
      for (const header of fetched.headers.values()) headers.push(header);
      for (const [number, block] of fetched.blocks) {
        if ((blocks.get(number) ?? block).hash !== block.hash) throw new HashMismatchError(number);
        blocks.set(number, block);
      }
      for (const target of new Set(feeds.map((feed) => feed.target))) {
        const rows = this.#table(target).makeRows(chainId, logsOf(target, feeds, fetched, this.#warn), fetched.blocks);
        made.set(target, rows);
        for (const children of this.#childrenOf(target)) children.discover(rows.rows);
      }
    }
    if (to < request.to) for (const children of this.#children) children.undiscover(to);

    const kept = (rows: readonly Row[]): readonly Row[] => rows.filter(({ blockNumber }) => Number(blockNumber) <= to);
    const stamps = [...blocks.values()].filter(({ number }) => number <= to);
    const logsIn = unfilteredLogs(node, blocks);
    const tables = [...made].map(([target, { rows, undecoded }]): TableBatch => {
      const { table, makeRows, ofEvent } = this.#table(target);
      const allIn = async (block: number): Promise<LogRows> =>
        makeRows(chainId, (await logsIn(block)).filter(ofEvent), blocks);
      return { target, table, from, blocks: stamps, rows: kept(rows), undecoded: kept(undecoded), allIn };
    });
    await addTransactions(
      node,
      tables.map(({ table, rows }) => ({ rows, fields: transactionFieldsOf(table) })),
    );
    return {
      to,
      headers: headers.filter(({ number }) => number <= to),
      blocks: stamps.map(({ number }) => number),
      children: new Map(own.map((feed) => [feed, digestsOf(feed, [to])[0]])),
      write: async (commit, onSent): Promise<Counts> => {
        let counts: Counts = {};
        for (const feed of own) noteSignature(cursorOf(commit.cursors, feed.target), feed);
        for (const table of tables) {
          counts = addCounts(counts, await storeEvents(commit, table, onSent));
          await noteFilledColumns(commit, table.target, table.table, table.rows[0]?.blockNumber as number | undefined);
          this.#warnIfNoneFit(commit, table);
        }
        return counts;
      },
    };
  }

  #warnIfNoneFit({ cursors }: OpenCommit, { target, rows, undecoded: [first] }: TableBatch): void {
    if (!first || rows.length || cursorOf(cursors, target).fingerprints[0]?.top) return;
    this.#warn(
      `none fit ${target}`,
      `no log has fitted the event of ${target} so far (${first.reason}). They are in evm.undecoded_logs. ` +
        'Does the signature mark the same arguments as indexed as the contract does?',
    );
  }

  async remove(commit: OpenCommit, target: string, from: number, to: number): Promise<void> {
    const { table } = this.#table(target);
    await noteFilledColumns(commit, target, table);
    await removeEvents(commit, target, table, from, to);
  }
}

/** All logs of any of these blocks, each read once at most. */
function unfilteredLogs(
  node: NodeClient,
  blocks: ReadonlyMap<number, BlockStamp>,
): (block: number) => Promise<readonly NodeLog[]> {
  const read = new Map<number, readonly NodeLog[]>();
  return async (block) => {
    if (!read.has(block)) {
      const header = await node.header(block);
      if (header.hash !== blocks.get(block)?.hash) throw new HashMismatchError(block);
      read.set(block, await allLogs(node, header));
    }
    return read.get(block) ?? [];
  };
}
