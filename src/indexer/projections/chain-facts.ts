// How far a projection's event tables are filled on one chain, from their cursors and from what the run itself knows.
import type { PgTable } from 'drizzle-orm/pg-core';
import { shortNameOf } from '../../drizzle/sql-names.js';
import { coverageOf } from '../cursor/coverage.js';
import { extentOf } from '../cursor/cursor.js';
import { versionOf } from '../cursor/edit-log.js';
import { awaitedBackfills, filtersOf } from '../engine/heartbeat.js';
import type { Round } from '../engine/round.js';
import type { ChainFacts, SourceFacts } from './facts.js';
import type { EventSource } from './sources.js';

/** Who is looking at a projection: a run, or else `syncStatus`. */
export interface Viewpoint {
  readonly chain: string;
  readonly round?: Round | undefined;
  /** Other chains whose next events have turned out to need their node. */
  readonly needsNode?: ((chain: string) => boolean) | undefined;
}

/** How far the table is filled, for a projection in this run or for a reader. `head` is the last block that may be stored. */
function fillingOf(
  { table, cursor }: EventSource,
  round: Round | undefined,
  head: number,
): Pick<SourceFacts, 'last' | 'isFinished' | 'isBeingFilled'> {
  const own = round && filtersOf(round, shortNameOf(table));
  const backfills = round && awaitedBackfills(round, cursor);
  const { last, isClosed, isFinished, isBeingFilled } = coverageOf(cursor, table, own, backfills);
  if (isClosed) return { last: Math.max(head, last), isFinished: false, isBeingFilled };
  return { last: own ? Math.min(last, round.tip.head) : last, isFinished, isBeingFilled };
}

export function chainFacts(id: string, found: readonly EventSource[] | PgTable, viewpoint: Viewpoint): ChainFacts {
  const isOwn = id === viewpoint.chain;
  const round = isOwn ? viewpoint.round : undefined;
  const all: readonly EventSource[] = Array.isArray(found) ? found : [];
  const latest = round?.tip.head ?? Math.max(0, ...all.map(({ cursor }) => cursor.status?.head ?? 0));
  const head = round?.tip.confirmed ?? latest;
  const sources = all.map((source): SourceFacts => {
    const { key, table, cursor, stored } = source;
    const { lowest, highest } = extentOf(cursor);
    return {
      key,
      table: shortNameOf(table),
      version: versionOf(stored),
      lowest,
      highest: Math.max(-1, highest),
      prunedTo: cursor.prunedTo ?? -1,
      times: cursor.status?.times ?? {},
      ...fillingOf(source, round, head),
    };
  });
  return {
    id,
    isOwn,
    head,
    goal: round?.goal ?? Math.max(-1, ...sources.map(({ last, highest }) => Math.min(last, highest))),
    settled: latest - (viewpoint.round?.settings.reorgDepth ?? 0),
    sources,
    stale: Array.isArray(found) ? undefined : shortNameOf(found as PgTable),
    needsNode: viewpoint.needsNode?.(id),
  };
}
