// What a run notes of itself in the cursors, so that other processes can tell how far a table is (cursor/coverage.ts).
import type { BlockStamp } from '../../chain/replies/block.js';
import {
  type ActiveFilters,
  backfillsOf,
  coverageOf,
  EXPIRY_MS,
  endOf,
  HEARTBEAT_MS,
  hasEnded,
} from '../cursor/coverage.js';
import { type Cursor, type Cursors, cursorOf, extentOf } from '../cursor/cursor.js';
import type { Round } from './round.js';

/** The run's filters on this target; `undefined` if it does not fill it. */
export function filtersOf({ wanted, last }: Round, target: string): ActiveFilters | undefined {
  const own = [...wanted].filter(([feed]) => feed.target === target);
  const entries = own.map(([{ filter, toBlock }, [from]]) => {
    const isFinal = toBlock !== undefined && toBlock <= (last ?? toBlock);
    return [filter, { from, at: Date.now(), ...(isFinal ? { to: toBlock, isFinal } : { to: last }) }];
  });
  return entries.length ? Object.fromEntries(entries) : undefined;
}

/** A follower waits for other runs' backfills, or its projections would be rebuilt for each of their commits. */
export const awaitedBackfills = ({ last }: Round, cursor: Cursor): ActiveFilters =>
  last === undefined ? backfillsOf(cursor) : {};

/** The last block up to which all of the run's tables are filled, if they have any. */
export function storedUpTo(round: Round, cursors: Cursors): number | undefined {
  const all = round.job.targets.map(({ name, tables }) =>
    coverageOf(cursorOf(cursors, name), tables[0], filtersOf(round, name)),
  );
  const ends = all.flatMap(({ last, isClosed }) => (isClosed ? [] : last));
  const block = ends.length ? Math.min(...ends) : round.goal;
  return [...round.wanted.values()].some(([from]) => from <= block) ? block : undefined;
}

/** `commitsSoon` spares a write for a new head, which the commit will bring. */
export function isHeartbeatDue(round: Round, target: string, { status }: Cursor, commitsSoon: boolean): boolean {
  if (status?.head !== round.tip.head && !commitsSoon) return true;
  return Object.entries(filtersOf(round, target) ?? {}).some(([filter, { at, isFinal }]) => {
    const noted = status?.filters[filter];
    return !noted || noted.at < at - HEARTBEAT_MS || noted.isFinal !== isFinal;
  });
}

/** Notes the run's filters and its head, and drops the filters of runs that have stopped. */
export function noteHeartbeat(round: Round, target: string, cursor: Cursor, headers: readonly BlockStamp[] = []): void {
  const { head, checkedAt, known } = round.tip;
  const live = Object.entries(cursor.status?.filters ?? {}).filter(([, { at }]) => at > Date.now() - EXPIRY_MS);
  const filters = Object.fromEntries(live);
  const backfills = awaitedBackfills(round, cursor);
  for (const [filter, own] of Object.entries(filtersOf(round, target) ?? {})) {
    // Another run may be filling earlier blocks of the same filter, and readers must go by that one.
    if ((backfills[filter]?.from ?? own.from) < own.from && filter in filters) continue;
    const end = endOf(cursor, filter, own.from);
    const isDone = own.to !== undefined && end >= own.to;
    const isBackfilling = !isDone && end < Math.min(round.goal, extentOf(cursor).highest);
    filters[filter] = { ...own, ...(isDone && { isDone }), ...(isBackfilling && { isBackfilling }) };
  }
  const ends = Object.entries(filters).map(([filter, { from }]) => endOf(cursor, filter, from));
  const times = Object.fromEntries(
    Object.entries(cursor.status?.times ?? {}).filter(([block]) => ends.includes(Number(block))),
  );
  // A table whose sources have all ended lacks nothing up to the head, though it has no checkpoint there.
  const haveAllEnded = Object.values(filters).every((noted, at) => hasEnded(noted, ends[at] as number));
  for (const { number, hash, timestamp } of [...known, ...headers]) {
    const isEnd = ends.includes(number) && cursor.checkpoints.get(number) === hash;
    if (isEnd || (haveAllEnded && [head, round.goal].includes(number))) times[number] = timestamp.getTime();
  }
  cursor.status = { head, checkedAt, filters, times };
}
