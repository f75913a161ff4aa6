// A projection's event tables on one chain: what has changed in them, and their next page of events.

import { sql } from 'drizzle-orm';
import type { PgDatabase, PgQueryResultHKT, PgTable } from 'drizzle-orm/pg-core';
import type { Database } from '../../drivers/database.js';
import { streamRows } from '../../pg/stream/stream-rows.js';
import type { Cursor } from '../cursor/cursor.js';
import { firstEditSince, versionOf } from '../cursor/edit-log.js';
import { type CurrentCursor, findCurrentCursors } from '../cursor/find-current.js';
import type { StoredFingerprint } from '../cursor/fingerprint.js';
import { inChainOrder, type StoredRow } from '../tables/kind.js';
import { blockOfRow, inBlocks, scopeOf, selectRows, type TableRows } from '../tables/rows.js';
import type { Projection } from './projection.js';
import type { ChainState } from './state.js';
import { withSetting } from './tables/locks.js';

/** About the most events of one table that `apply` gets at once. A block is never split. */
const PAGE = 20_000;
/** Over more blocks than this, a cursor's few extra statements are worth its faster reading. */
const FEW_BLOCKS = 16;

export interface EventSource extends TableRows {
  readonly key: string;
  readonly cursor: Cursor;
  readonly stored: StoredFingerprint;
}

export interface StoredEvent {
  readonly source: string;
  readonly row: StoredRow;
}

/** Those that this chain fills. Gives the table in their place, if one has been changed and no run has seen that yet. */
export function sourcesOf(
  { from }: Projection,
  chainId: bigint,
  cursors: ReadonlyMap<PgTable, CurrentCursor>,
): EventSource[] | PgTable {
  const sources: EventSource[] = [];
  for (const [key, table] of Object.entries(from)) {
    const cursor = cursors.get(table) as CurrentCursor;
    if (cursor === 'stale') return table;
    if (cursor === 'unused') continue;
    const stored = cursor.fingerprints[0] as StoredFingerprint;
    sources.push({ key, table, chainId, name: cursor.name, cursor, stored });
  }
  return sources;
}

/** The cursors of all event tables of these projections. */
export async function cursorsOf(
  db: Database,
  projections: readonly Projection[],
  chainId: bigint,
): Promise<Map<PgTable, CurrentCursor>> {
  const tables: PgTable[] = [...new Set(projections.flatMap(({ from }) => Object.values(from)))];
  const cursors = await findCurrentCursors(db, chainId, tables);
  return new Map(tables.map((table, at) => [table, cursors[at] as CurrentCursor]));
}

/** The block of the row after the first `skipped` in these blocks, or infinity. */
async function blockAfterRows(
  db: Database,
  source: EventSource,
  from: number,
  to: number,
  skipped: number,
): Promise<number> {
  if (from > Math.min(to, versionOf(source.stored).top)) return Number.POSITIVE_INFINITY;
  return blockOfRow(db, source, inBlocks(source, from, to), skipped);
}

/** The first block whose events are not the ones that were applied, or infinity. */
export async function firstChange(db: Database, sources: readonly EventSource[], chain: ChainState): Promise<number> {
  const isGone = Object.entries(chain.sources).some(
    ([key, { top }]) => top >= 0 && !sources.some((each) => each.key === key),
  );
  let first = isGone ? -1 : Number.POSITIVE_INFINITY;
  for (const source of sources) {
    const seen = chain.sources[source.key];
    if (seen && seen.top >= 0) first = Math.min(first, firstEditSince(source.stored, seen));
    // Rows after a table's last are no edit of it, but other tables may have taken the projection past them.
    first = Math.min(first, await blockAfterRows(db, source, (seen?.top ?? -1) + 1, chain.block, 0));
  }
  return first;
}

/**
 * Whether the blocks from `from` to where the chain stands still have the events that were read. No lock keeps another
 * process from changing them meanwhile, since `apply` may take long and must not hold up the storing of events.
 */
export async function isUnchanged(
  db: Database,
  projection: Projection,
  chainId: bigint,
  from: number,
  chain: ChainState,
): Promise<boolean> {
  const sources = sourcesOf(projection, chainId, await cursorsOf(db, [projection], chainId));
  if (!Array.isArray(sources)) return false;
  if (!projection.allowPruned && sources.some(({ cursor }) => (cursor.prunedTo ?? -1) >= from)) return false;
  return (await firstChange(db, sources, chain)) > chain.block;
}

/** The events from block `from` on, in chain order, and the last block that they are complete for. */
export async function nextPage(
  tx: Database,
  sources: readonly EventSource[],
  from: number,
  last: number,
): Promise<{ events: StoredEvent[]; to: number }> {
  let to = last;
  async function findEnd(): Promise<void> {
    for (const source of sources) to = Math.min(to, await blockAfterRows(tx, source, from, to, PAGE));
  }
  // A table that is being filled has no fresh statistics, so Postgres would sort all later events for each page.
  await (last - from < FEW_BLOCKS ? findEnd() : withSetting(tx, 'enable_sort', 'off', findEnd));
  const lists: [PgTable, StoredEvent[]][] = [];
  for (const source of sources.filter(({ stored }) => versionOf(stored).top >= from)) {
    const where = inBlocks(source, from, to);
    const events: StoredEvent[] = [];
    lists.push([source.table, events]);
    if (to - from < FEW_BLOCKS)
      for (const row of await selectRows(tx, source, where)) events.push({ source: source.key, row });
    else {
      const select = (tx as PgDatabase<PgQueryResultHKT>)
        .select()
        .from(source.table)
        .where(sql`${scopeOf(source)} and ${where}`);
      for await (const row of streamRows(tx, select)) events.push({ source: source.key, row: row as StoredRow });
    }
  }
  return { events: inChainOrder(lists, ({ row }) => row), to };
}
