// A source of `sync`, and the checks that are the same for every kind of table.

import type { AnyPgColumn, PgTable } from 'drizzle-orm/pg-core';
import type { AbiEvent } from 'viem';
import type { AddressInput, InputValue } from '../abi/values.js';
import { shortNameOf } from '../drizzle/sql-names.js';
import { describe } from '../types/describe.js';
import { EvmError, locate } from '../types/errors.js';
import type { Hex } from '../types/hex.js';
import type { BlockEvent } from './block-tables/block-table.js';
import type { Feed } from './engine/job.js';
import type { Warn } from './engine/progress.js';
import { checkEnd, checkStart, type FromBlock } from './engine/settings.js';
import type { OfEvent } from './events/event-table.js';
import { checkSourceNames } from './option-names.js';
import { kindOf } from './tables/kind.js';

/** An address column of another source's table, which may be an `address[]`, or a member of a tuple in one. */
type FactoryColumn =
  AnyPgColumn<{ data: Hex | readonly Hex[] }> | { readonly column: AnyPgColumn; readonly member: string };

type Choice<Param> =
  | InputValue<Param>
  | readonly InputValue<Param>[]
  | (Param extends { readonly type: 'address' } ? FactoryColumn : never)
  | null;

type ArgsByName<Event extends AbiEvent> = {
  readonly [Param in Extract<
    Event['inputs'][number],
    { indexed: true; name: string }
  > as Param['name']]?: Choice<Param>;
};

type Every =
  | { readonly blocks: bigint | number; readonly seconds?: undefined }
  | { readonly seconds: bigint | number; readonly blocks?: undefined };

/**
 * Which logs or blocks go to which table.
 *
 * @example
 * const sources = [{ table: transfers, address: usdc, args: { to: treasury } }] satisfies Source[];
 */
export interface Source<Event extends AbiEvent = AbiEvent> {
  /** From `eventTable` or `blockTable`. */
  readonly table: PgTable & OfEvent<Event>;
  /**
   * One contract, several, or an address column of another source's table: each contract in it, from the block of its
   * first row. The column may be an `address[]`, and `{ column, member }` names a member of a tuple, as `'key.hooks'`.
   * `'any'` is every contract, and so is leaving it out.
   */
  readonly address?: AddressInput | readonly AddressInput[] | FactoryColumn | 'any' | undefined;
  /**
   * Indexed arguments by name, or by position among the indexed ones: `null` for any, a list for any of several. For an
   * address, also a column, as in `address`.
   */
  readonly args?: (AbiEvent extends Event ? object : ArgsByName<Event>) | readonly unknown[] | undefined;
  /**
   * For a block table: each block whose number divides by `blocks`, or the first block of each period of `seconds`,
   * counted from 1970 in UTC.
   */
  readonly every?: (BlockEvent extends Event ? Every : never) | undefined;
  /** In place of the run's `fromBlock`. */
  readonly fromBlock?: FromBlock | undefined;
  /** Its last block. The run and its projections go on past it. */
  readonly toBlock?: bigint | number | undefined;
}

export interface CheckedSource {
  readonly given: Source;
  /** Its place in `sources`. */
  readonly position: number;
  readonly table: PgTable;
  readonly target: string;
  readonly fromBlock: number | 'latest';
  readonly toBlock: number | undefined;
}

/** Maps the sources, and puts the place of the one at fault in an error. */
export function mapSources<Item extends { readonly position: number }, Result>(
  sources: readonly Item[],
  map: (source: Item) => Result,
): Result[] {
  return sources.map((source) => {
    try {
      return map(source);
    } catch (error) {
      throw locate(error, `sources[${source.position}]`);
    }
  });
}

export function checkSources(sources: readonly Source[], defaultFrom: number | 'latest'): CheckedSource[] {
  if (!Array.isArray(sources) || sources.length === 0) {
    throw new EvmError('invalid_argument', `expected a list of one or more sources, got ${describe(sources)}`);
  }
  const tables = new Map<string, PgTable>();
  const placed = sources.map((given: Source, position) => ({ given, position }));
  return mapSources(placed, ({ given, position }) => {
    const table = given?.table;
    if (!kindOf(table))
      throw new EvmError(
        'invalid_argument',
        `expected a table from eventTable() or blockTable(), got ${describe(table)}`,
      );
    checkSourceNames(given);
    const target = shortNameOf(table);
    if (kindOf(tables.get(target) ?? table) !== kindOf(table))
      throw new EvmError('invalid_argument', `the sources declare ${target} as an event table and as a block table`);
    tables.set(target, table);
    const fromBlock = given.fromBlock === undefined ? defaultFrom : checkStart(given.fromBlock);
    const toBlock = checkEnd(given.toBlock, fromBlock, given.fromBlock === undefined ? "the run's first" : 'the first');
    return { given, position, table, target, fromBlock, toBlock };
  });
}

/** `undefined` means any, as it does in viem. But it is more often an environment variable that is not set. */
export function warnOfUnsetFilters({ given, position, table, target }: CheckedSource, warn: Warn): void {
  const warnOf = (field: string, effect: string, meant: string): void =>
    warn(
      `${field} ${position}`,
      `sources[${position}].${field} is undefined, so ${target} gets the logs ${effect}. Is a variable unset? If it is meant, write ${meant}`,
    );
  if (kindOf(table) !== 'events') return;
  if ('address' in given && given.address === undefined) warnOf('address', 'of every contract', "address: 'any'");
  for (const [name, value] of Object.entries(Array.isArray(given.args) ? {} : (given.args ?? {}))) {
    if (value === undefined) warnOf(`args.${name}`, 'with any value of it', `${name}: null`);
  }
}

/** For comparing starts: `'latest'` is after any number. */
export const startRank = ({ fromBlock }: Pick<Feed, 'fromBlock'>): number =>
  typeof fromBlock === 'number' ? fromBlock : Number.POSITIVE_INFINITY;

/** The same source twice is one, from the earlier block. */
export function addFeed<Own extends Feed>(feeds: Own[], feed: Own): void {
  const at = feeds.findIndex(({ target, filter }) => target === feed.target && filter === feed.filter);
  const twin = feeds[at];
  if (twin && twin.toBlock !== feed.toBlock) {
    const cause = `two sources give ${feed.target} the same rows, with different toBlock`;
    throw new EvmError('invalid_argument', `${cause}. Keep one of them`);
  }
  if (!twin) feeds.push(feed);
  else if (startRank(feed) < startRank(twin)) feeds[at] = feed;
}
