// How far a projection's event tables are filled on one chain, from their cursors and from what the run itself knows.
import type { PgTable } from 'drizzle-orm/pg-core';
import { shortNameOf } from '../../drizzle/sql-names.js';
import { extentOf } from '../cursor/cursor.js';
import { versionOf } from '../cursor/edit-log.js';
import { isBeingFilled, isClosed, isFinished, storedUpTo, unfinished } from '../cursor/status.js';
import type { ConsumerRound } from '../engine/job.js';
import type { ChainFacts, SourceFacts } from './facts.js';
import type { EventSource } from './sources.js';

/** Who is looking at a projection: a run, or else `syncStatus`. */
export interface Viewpoint {
  readonly chain: string;
  readonly round?: Pick<ConsumerRound, 'store' | 'heartbeat' | 'settings'> | undefined;
  /** Other chains whose next events have turned out to need their node. */
  readonly needsNode?: ((chain: string) => boolean) | undefined;
}

type Filling = Pick<SourceFacts, 'last' | 'isFinished' | 'isBeingFilled'>;

/** For a table that this run fills. */
function ownFilling(
  { table, cursor }: EventSource,
  { heartbeat }: Pick<ConsumerRound, 'heartbeat'>,
  closedAt: number,
): Filling {
  const end = heartbeat.endOf(shortNameOf(table), cursor);
  const { last, tip } = heartbeat;
  // A follower that went on past another run's backfill would be rebuilt for each of its commits.
  const others = last === undefined ? unfinished(cursor, true) : [];
  return {
    last: Math.min(Number.isFinite(end) ? Math.min(end, tip.head) : closedAt, ...others),
    isFinished: last !== undefined && Number.isFinite(end) && end >= last,
    isBeingFilled: true,
  };
}

function othersFilling({ cursor }: EventSource, closedAt: number): Filling {
  if (isClosed(cursor)) return { last: closedAt, isFinished: false, isBeingFilled: false };
  return { last: storedUpTo(cursor), isFinished: isFinished(cursor), isBeingFilled: isBeingFilled(cursor) };
}

export function chainFacts(id: string, found: readonly EventSource[] | PgTable, viewpoint: Viewpoint): ChainFacts {
  const isOwn = id === viewpoint.chain;
  const round = isOwn ? viewpoint.round : undefined;
  const all: readonly EventSource[] = Array.isArray(found) ? found : [];
  const latest = round?.heartbeat.tip.head ?? Math.max(0, ...all.map(({ cursor }) => cursor.status?.head ?? 0));
  const head = round?.heartbeat.tip.confirmed ?? latest;
  const sources = all.map((source): SourceFacts => {
    const { key, table, cursor, stored } = source;
    const { lowest, highest } = extentOf(cursor);
    // A table whose sources have all ended lacks nothing of any later block.
    const closedAt = Math.max(head, highest);
    return {
      key,
      table: shortNameOf(table),
      version: versionOf(stored),
      lowest,
      highest: Math.max(-1, highest),
      prunedTo: cursor.prunedTo ?? -1,
      times: cursor.status?.times ?? {},
      ...(round?.store.fills(shortNameOf(table))
        ? ownFilling(source, round, closedAt)
        : othersFilling(source, closedAt)),
    };
  });
  return {
    id,
    isOwn,
    head,
    goal: round?.heartbeat.goal ?? Math.max(-1, ...sources.map(({ last, highest }) => Math.min(last, highest))),
    settled: latest - (viewpoint.round?.settings.reorgDepth ?? 0),
    sources,
    stale: Array.isArray(found) ? undefined : shortNameOf(found as PgTable),
    needsNode: viewpoint.needsNode?.(id),
  };
}
