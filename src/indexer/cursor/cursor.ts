// The cursor: one row of evm.sync_state for each chain and table, written in the transaction that writes the rows.
// This is a stored format. What a released version wrote must keep its meaning.
import { sql } from 'drizzle-orm';
import { type Database, queryRows } from '../../drivers/database.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import type { Mark } from './fingerprint.js';
import { type Ranges, upTo } from './ranges.js';

/** The column `details`, which is NULL in a cursor of the first format. */
export interface Details {
  /** What each of the target's tables held at the last commit. Empty until the cursor is attached to a table. */
  marks: Mark[];
  /** Where a filter that names no block began. */
  starts: Record<string, number>;
  /** For a filter with a factory: at some heights, a digest of the children that the blocks up to there were read for. */
  children: Record<string, [height: number, digest: string][]>;
  /** The table has taken the name of another, and `onChange` has yet to hear of it. */
  swapped?: boolean | undefined;
  /** Up to this block, the tables may hold only a part of a block's rows. */
  damagedUpTo?: number | undefined;
}

export interface Cursor extends Details {
  /** The key of its row, and of its rows in `evm.undecoded_logs`: the table's name when it was last seen. */
  name: string;
  /** For each filter that ever fed the table, the blocks that it is complete for. */
  ranges: Record<string, Ranges>;
  /** Hashes of blocks that the rows came from: all recent ones, and ever fewer further back. */
  checkpoints: Map<number, Hex>;
}

/** By the name that the run knows the target by. */
export type Cursors = ReadonlyMap<string, Cursor>;

export const cursorOf = (cursors: Cursors, target: string): Cursor => cursors.get(target) as Cursor;

export function emptyCursor(name: string): Cursor {
  return { name, ranges: {}, checkpoints: new Map(), marks: [], starts: {}, children: {} };
}

/** The first format took the zero that some nodes give as a parent for a hash. */
const ZERO_HASH = /^0x0+$/;
/** How many of a filter's latest digests of children to keep without gaps. */
const DENSE_DIGESTS = 8;

/** The cursors that exist under these names. With `lock`, no other process writes them until the transaction ends. */
export async function readCursors(
  db: Database,
  chainId: bigint,
  names: readonly string[],
  lock: boolean,
): Promise<Map<string, Cursor>> {
  const rows = await queryRows<{ target: string; ranges: string; checkpoints: string; details: string | null }>(
    db,
    sql`select target, ranges::text, checkpoints::text, details::text from evm.sync_state
        where chain_id = ${String(chainId)} and target in ${names} order by target ${sql.raw(lock ? 'for update' : '')}`,
  );
  return new Map(
    rows.map(({ target, ranges, checkpoints, details }) => [
      target,
      {
        ...emptyCursor(target),
        ...JSON.parse(details ?? '{}'),
        ranges: JSON.parse(ranges),
        checkpoints: new Map((JSON.parse(checkpoints) as [number, Hex][]).filter(([, hash]) => !ZERO_HASH.test(hash))),
      },
    ]),
  );
}

/** Keeps the `dense` latest, and behind them the oldest in each doubling of the distance, and those in `kept`. */
function thinned<Value>(
  entries: Iterable<[number, Value]>,
  dense: number,
  kept?: ReadonlySet<number>,
): [number, Value][] {
  const sorted = [...entries].sort(([a], [b]) => a - b);
  const top = sorted.at(-1)?.[0] ?? 0;
  const octave = (number: number): number => Math.floor(Math.log2(top - number));
  return sorted.filter(
    ([number], i) =>
      top - number <= dense || kept?.has(number) || octave(number) !== octave(sorted[i - 1]?.[0] ?? Number.NaN),
  );
}

const mapValues = <Value>(record: Record<string, Value>, map: (value: Value) => Value): Record<string, Value> =>
  Object.fromEntries(Object.entries(record).map(([key, value]) => [key, map(value)]));

/** Their rows must exist. `dense` is how many of the latest checkpoints to keep without gaps. */
export async function saveCursors(
  tx: Database,
  chainId: bigint,
  cursors: readonly Cursor[],
  dense: number,
): Promise<void> {
  const rows = cursors.map(({ name, ranges, checkpoints, children, ...details }) => ({
    name,
    ranges,
    // The end of a range clears it of a reorg that began in the gap after it.
    checkpoints: thinned(
      checkpoints,
      dense,
      new Set(Object.values(ranges).flatMap((each) => each.map(([, to]) => to))),
    ),
    filled: details.marks[0]?.top !== undefined,
    details: { ...details, children: mapValues(children, (digests) => thinned(digests, DENSE_DIGESTS)) },
  }));
  // By way of text, because some drivers would encode JSON text a second time.
  const saved = await queryRows(
    tx,
    sql`update evm.sync_state
        set ranges = saved.ranges, checkpoints = saved.checkpoints, has_rows = saved.filled, details = saved.details
        from jsonb_to_recordset(${JSON.stringify(rows)}::text::jsonb)
          as saved (name text, ranges jsonb, checkpoints jsonb, filled boolean, details jsonb)
        where chain_id = ${String(chainId)} and target = saved.name returning 1`,
  );
  if (saved.length === rows.length) return;
  throw new EvmError(
    'database_error',
    'a row-security policy or a trigger keeps this role from updating evm.sync_state',
  );
}

/** The lowest and the highest block that any filter covers. */
export function extentOf({ ranges }: Cursor): { readonly lowest: number; readonly highest: number } {
  const ends = Object.values(ranges).flat(2);
  return { lowest: Math.min(...ends), highest: Math.max(...ends) };
}

/** Makes the filter's blocks after `last` due again. Their rows stay, and so do the checkpoints that watch them. */
export function rewindFilter(cursor: Cursor, filter: string, last: number): void {
  const ranges = cursor.ranges[filter] ?? [];
  const [start] = ranges.at(-1) ?? [];
  cursor.ranges[filter] = upTo(ranges, last);
  if (start !== undefined && cursor.ranges[filter].length === 0) cursor.starts[filter] ??= start;
  const digests = cursor.children[filter];
  if (digests) cursor.children[filter] = digests.filter(([height]) => height <= last);
}

export function rewind(cursor: Cursor, last: number): void {
  for (const filter of Object.keys(cursor.ranges)) rewindFilter(cursor, filter, last);
}

/** Forgets everything after block `last`. */
export function rollBack(cursor: Cursor, last: number): void {
  rewind(cursor, last);
  cursor.checkpoints = new Map([...cursor.checkpoints].filter(([number]) => number <= last));
}

/** Moves back the starts that lie after this block, whose transactions a reorg may have moved to earlier ones. */
export function startBy(cursor: Cursor, block: number): void {
  cursor.starts = mapValues(cursor.starts, (start) => Math.max(0, Math.min(start, block)));
}
