import { eq, sql } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import { undecodedLogs } from '../../schema/tables.js';
import { EvmError } from '../../types/errors.js';
import type { Counts } from '../blocks/store-blocks.js';
import { type Batch, type Feed, hasRows, type Job } from '../engine/job.js';
import { distinctLogs, rawLogRow } from '../node/distinct-logs.js';
import type { Header, Log } from '../node/replies.js';
import type { EventDecoder } from './event-decoder.js';
import { LogFetcher } from './fetch-logs.js';
import type { LogFilter } from './log-filter.js';
import { type Row, removeOrphans, storeLogRows } from './store-events.js';

export interface EventFeed extends Feed {
  readonly table: PgTable;
  readonly logFilter: LogFilter;
  readonly decode: EventDecoder;
}

interface TableRows {
  readonly feed: EventFeed;
  readonly rows: Row[];
  readonly undecoded: Row[];
}

function decodeAll(
  feed: EventFeed,
  chainId: bigint,
  logs: readonly Log[],
  headers: ReadonlyMap<number, Header>,
): TableRows {
  const rows: Row[] = [];
  const undecoded: Row[] = [];
  for (const [log, occurrence] of distinctLogs(logs)) {
    const { blockNumber, transactionIndex, logIndex, transactionHash, address } = log;
    const { hash: blockHash, timestamp: blockTimestamp } = headers.get(blockNumber) as Header;
    const row = {
      chainId,
      blockNumber,
      transactionIndex,
      logIndex,
      occurrence,
      blockHash,
      blockTimestamp,
      transactionHash,
      address,
    };
    try {
      feed.decode(log, row);
      rows.push(row);
    } catch (error) {
      if (!(error instanceof EvmError)) throw error;
      undecoded.push({ ...rawLogRow(chainId, log, occurrence), target: feed.target, reason: error.message });
    }
  }
  return { feed, rows, undecoded };
}

function batchOf(chainId: bigint, to: number, headers: readonly Header[], tables: readonly TableRows[]): Batch {
  return {
    to,
    headers,
    filled: tables.filter(({ rows }) => rows.length).map(({ feed }) => feed.target),
    async write(tx, onSent): Promise<Counts> {
      const counts = { rows: 0, undecoded: 0 };
      for (const { feed, rows, undecoded } of tables) {
        await removeOrphans(tx, feed.table, chainId, headers);
        counts.rows += await storeLogRows(tx, feed.table, rows, { onSent });
        counts.undecoded += await storeLogRows(tx, undecodedLogs, undecoded, {
          scope: eq(undecodedLogs.target, feed.target),
        });
      }
      return counts;
    },
  };
}

/** Fills event tables from a node's logs. */
export function eventJob(all: readonly EventFeed[]): Job<EventFeed> {
  const fetcher = new LogFetcher();
  const tableOf = (target: string): PgTable => (all.find((feed) => feed.target === target) as EventFeed).table;
  return {
    feeds: all,
    span: (recent) => fetcher.span(recent),
    async fetch({ node, chainId, feeds, from, to, recent }): Promise<Batch> {
      const fetched = await fetcher.fetch(
        node,
        feeds.map(({ logFilter }) => logFilter),
        from,
        to,
        recent,
      );
      const tables = [...new Map(feeds.map((feed) => [feed.target, feed])).values()].map((feed) => {
        const logs = fetched.logs.filter((_, i) => feeds[i]?.target === feed.target).flat();
        return decodeAll(feed, chainId, logs, fetched.headers);
      });
      return batchOf(chainId, fetched.to, [...fetched.headers.values()], tables);
    },
    async remove(tx, chainId, target, from, to): Promise<void> {
      const replaced = sql`chain_id = ${String(chainId)} and block_number between ${from} and ${to}`;
      await tx.execute(sql`delete from ${tableOf(target)} where ${replaced}`);
      await tx.execute(sql`delete from ${undecodedLogs} where ${replaced} and target = ${target}`);
    },
    hasRows: (db, chainId, target) => hasRows(db, tableOf(target), chainId),
  };
}
