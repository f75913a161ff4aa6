// How far is a table filled? `coverageOf` is the one answer, for `syncStatus`, for projections and for a run's progress.
//
// A cursor's ranges cannot say by themselves, since they also hold filters that no run uses any more. So each run notes
// its filters in the cursor (engine/heartbeat.ts), and the table is filled as far as the slowest of those has got.
//
// Two things can end. A source with a `toBlock` has no later rows (`isFinal`, `hasEnded`, `isClosed`). A run with a last
// block stops there, but a later run may store more (`isDone`, `isFinished`).
import type { PgTable } from 'drizzle-orm/pg-core';
import { columnOfField, transactionFieldsOf } from '../events/transaction-columns.js';
import { ALL_BLOCKS, type Cursor, extentOf } from './cursor.js';
import { gapsIn } from './ranges.js';

/** A run notes its filters this often. */
export const HEARTBEAT_MS = 5000;
/** A run that has not done so for this long is taken to have stopped. */
export const EXPIRY_MS = 30_000;

/** A filter that a run is reading. The keys are a stored format. */
export interface ActiveFilter {
  readonly from: number;
  /** The last block that its run is to store. A follower has none. */
  readonly to?: number | undefined;
  /** `to` is the source's own `toBlock`, so it has no later rows. It has nothing to do with the chain's finality. */
  readonly isFinal?: boolean | undefined;
  /** It has reached `to`, so its run will not be back for blocks that are lost later. */
  readonly isDone?: boolean | undefined;
  /** It has yet to fill blocks that other filters have read. */
  readonly isBackfilling?: boolean | undefined;
  /** When its run last noted it, in milliseconds. */
  readonly at: number;
}

export type ActiveFilters = Readonly<Record<string, ActiveFilter>>;

export interface Coverage {
  /** The last block up to which the table lacks nothing, or -1. */
  readonly last: number;
  /** Every source has reached a `toBlock` of its own, so the table lacks nothing of any later block either. */
  readonly isClosed: boolean;
  /** Its runs were given a last block, and have reached it. */
  readonly isFinished: boolean;
  /** A run has lately noted that it has more to store. */
  readonly isBeingFilled: boolean;
}

/** The last block up to which one filter lacks nothing. */
export function endOf({ ranges }: Cursor, filter: string, from: number): number {
  return (gapsIn(ranges[filter] ?? [], [from, ALL_BLOCKS])[0]?.[0] ?? from) - 1;
}

/** Whether the filter's source has a `toBlock` of its own, and is stored up to it. `end` is from `endOf`. */
export const hasEnded = ({ to = ALL_BLOCKS, isFinal }: ActiveFilter, end: number): boolean =>
  isFinal === true && end >= to;

/**
 * A reader goes by the filters that runs have noted. A run that fills the table passes `own`, the filters that count for
 * it, since a noted one may be that of the deployment which it replaces. It may add `others` that it waits for.
 */
export function coverageOf(cursor: Cursor, table: PgTable, own?: ActiveFilters, others: ActiveFilters = {}): Coverage {
  const counted = own ? [own, others] : [cursor.status?.filters ?? {}];
  const filters = counted
    .flatMap((some) => Object.entries(some))
    .map(([filter, noted]) => {
      const end = endOf(cursor, filter, noted.from);
      return { ...noted, end, isAtLastBlock: end >= (noted.to ?? ALL_BLOCKS) };
    });
  const underWay = filters.filter(({ isAtLastBlock, isDone }) => !isAtLastBlock && !isDone);
  const mayHaveMoreRows = filters.filter((filter) => !hasEnded(filter, filter.end));
  const { highest } = extentOf(cursor);
  // A run vouches for no block past its own last. To a reader, a filter whose run has finished holds nothing back.
  const lastOfRun = mayHaveMoreRows.length ? Math.min(...mayHaveMoreRows.map(({ end }) => end)) : highest;
  const lastOfReader = Math.min(highest, ...underWay.map(({ end }) => end));

  // A column that was added later holds back those who declare it, until the old rows have it.
  const { filledColumns } = cursor;
  const columns = filledColumns
    ? transactionFieldsOf(table).map((field) => filledColumns[columnOfField(field)] ?? -1)
    : [];
  const hasAllColumns = columns.every((last) => last === ALL_BLOCKS);
  return {
    last: Math.max(-1, Math.min(own ? lastOfRun : lastOfReader, ...columns)),
    isClosed: hasAllColumns && filters.length > 0 && mayHaveMoreRows.length === 0,
    isFinished: hasAllColumns && underWay.length === 0 && filters.some(({ isAtLastBlock }) => isAtLastBlock),
    isBeingFilled: filters.some(({ at, isDone }) => !(isDone && hasAllColumns) && at > Date.now() - EXPIRY_MS),
  };
}

/** The noted filters that are still filling old blocks: those of a run with a last block, and those that say so. */
export function backfillsOf({ status }: Cursor): ActiveFilters {
  const isBackfill = ({ to, isFinal, isDone, isBackfilling, at }: ActiveFilter): boolean =>
    to === undefined || isFinal ? isBackfilling === true && at > Date.now() - HEARTBEAT_MS : !isDone;
  return Object.fromEntries(Object.entries(status?.filters ?? {}).filter(([, noted]) => isBackfill(noted)));
}
