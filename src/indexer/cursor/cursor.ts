// The cursor says which blocks a table is complete for. It is one row of evm.sync_state for each chain and table
// (sync-state.ts), written in the transaction that writes the rows, so a run can stop anywhere. Its main parts are:
//
// - ranges: the blocks that each filter has been read for. coverage.ts works out from them how far the table is filled.
// - checkpoints: block hashes, which show where the rows leave the node's chain after a reorg (engine/forks.ts).
// - fingerprints: what the table looked like at the last commit (fingerprint.ts, update-fingerprints.ts).
//
// People truncate, restore, rename and swap tables, and the ranges would then be a lie. So a cursor is believed only
// while its table matches the fingerprint (find-current.ts, verdict.ts). Otherwise reconcile.ts finds the table's own
// cursor (find-cursor.ts), and takes the lost blocks out of its ranges.
import type { Hex } from '../../types/hex.js';
import type { ActiveFilters } from './coverage.js';
import type { StoredFingerprint, TableFingerprint } from './fingerprint.js';
import { type Ranges, upTo } from './ranges.js';
import { prunedTo } from './verdict.js';

/** As the last block of something that has no end. */
export const ALL_BLOCKS: number = Number.MAX_SAFE_INTEGER;

export type Signature = readonly [
  event: string,
  args: readonly (readonly [type: string, indexed: boolean, column: string])[],
];

export interface UsedSignature {
  readonly signature: Signature;
  /** The contracts that it was used for. Noted only if an earlier signature reads the same logs differently. */
  readonly addresses?: readonly Hex[] | undefined;
}

/** The keys are a stored format: what a released version wrote must keep its meaning. */
export interface Cursor {
  /** The key of its row, and of its rows in `evm.undecoded_logs`: the table's name when it was last seen. */
  name: string;
  /** For each filter that ever fed the table, the blocks that it is complete for. */
  ranges: Record<string, Ranges>;
  /** Hashes of blocks that the rows came from: all recent ones, and ever fewer further back. */
  checkpoints: Map<number, Hex>;
  /** One for each of the target's tables, stored as `marks`. Empty until the cursor is first reconciled. */
  fingerprints: StoredFingerprint[];
  /** Whether the table had rows when the cursor was saved. It is all that the first release knew of it. */
  hasRows?: boolean;
  /** Where a filter that names no block began. */
  starts: Record<string, number>;
  /** The earliest block at which `'latest'` has ever been for this table. */
  firstLatest?: number | undefined;
  /** For a filter with a factory: at some heights, a digest of the children that the blocks up to there were read for. */
  children: Record<string, [height: number, digest: string][]>;
  /** The table has taken the name of another, and `onChange` has not been told yet. */
  swapped?: boolean | undefined;
  /** Up to this block, the tables may hold only a part of a block's rows. */
  damagedUpTo?: number | undefined;
  /** The app has deleted old rows, and blocks up to this one may lack theirs. The ranges still cover them. */
  prunedTo?: number | undefined;
  /** Those that the table's rows were decoded with. Earlier releases noted none. */
  signatures?: readonly UsedSignature[] | undefined;
  /** For each `transaction` column, the last block up to which the rows have it. Earlier releases noted none. */
  filledColumns?: Record<string, number> | undefined;
  /** Their numbers in Postgres's catalog. A column that is dropped and added again gets another. */
  columnNumbers?: Record<string, number> | undefined;
  status?: Status | undefined;
}

/** What runs have noted of themselves, so that other processes can tell how far the table is filled. */
export interface Status {
  readonly filters: ActiveFilters;
  readonly head: number;
  /** When the node gave that head, in milliseconds. */
  readonly checkedAt: number;
  /** The times of the blocks at which the filters stand, in milliseconds. */
  readonly times: Readonly<Record<number, number>>;
}

/** By the name that the run knows the target by. */
export type Cursors = ReadonlyMap<string, Cursor>;

export const cursorOf = (cursors: Cursors, target: string): Cursor => cursors.get(target) as Cursor;

export function emptyCursor(name: string): Cursor {
  return { name, ranges: {}, checkpoints: new Map(), fingerprints: [], starts: {}, children: {} };
}

/** The lowest and the highest block that any filter covers. */
export function extentOf({ ranges }: Cursor): { readonly lowest: number; readonly highest: number } {
  const ends = Object.values(ranges).flat(2);
  return { lowest: Math.min(...ends), highest: Math.max(...ends) };
}

/** Makes the filter's blocks after `last` due again. Their rows stay, and so do the checkpoints that watch them. */
export function markFilterUnread(cursor: Cursor, filter: string, last: number): void {
  const ranges = cursor.ranges[filter] ?? [];
  const [start] = ranges.at(-1) ?? [];
  cursor.ranges[filter] = upTo(ranges, last);
  if (start !== undefined && cursor.ranges[filter].length === 0) cursor.starts[filter] ??= start;
  const digests = cursor.children[filter];
  if (digests) cursor.children[filter] = digests.filter(([height]) => height <= last);
}

export function markUnread(cursor: Cursor, last: number): void {
  for (const filter of Object.keys(cursor.ranges)) markFilterUnread(cursor, filter, last);
}

/** Forgets everything after block `last`, its checkpoints too. */
export function rollBack(cursor: Cursor, last: number): void {
  markUnread(cursor, last);
  if (cursor.prunedTo !== undefined) cursor.prunedTo = last < 0 ? undefined : Math.min(cursor.prunedTo, last);
  cursor.checkpoints = new Map([...cursor.checkpoints].filter(([number]) => number <= last));
  if (cursor.status) {
    const times = Object.entries(cursor.status.times).filter(([number]) => Number(number) <= last);
    cursor.status = { ...cursor.status, times: Object.fromEntries(times) };
  }
}

/** Notes any old rows that the cursor's own table has lost since its fingerprint was stored. */
export function notePruning(cursor: Cursor, now: TableFingerprint): void {
  const block = cursor.fingerprints[0] && prunedTo(cursor.fingerprints[0], now);
  if (block !== undefined) cursor.prunedTo = Math.max(cursor.prunedTo ?? -1, block);
}

/** Moves back the starts that lie after this block, whose transactions a reorg may have moved to earlier ones. */
export function startBy(cursor: Cursor, block: number): void {
  for (const [filter, start] of Object.entries(cursor.starts)) {
    cursor.starts[filter] = Math.max(0, Math.min(start, block));
  }
}
