import { Column, getTableColumns, is } from 'drizzle-orm';
import type { AnyPgColumn, PgTable } from 'drizzle-orm/pg-core';
import type { AbiEvent } from 'viem';
import { filterTopics } from '../../abi/event.js';
import { keccak256Text } from '../../abi/keccak.js';
import { isWord, type Shape } from '../../abi/shape.js';
import type { AddressInput, InputValue } from '../../abi/values.js';
import { lowerAddress } from '../../chain/replies/values.js';
import { type LogFilter, logFilter } from '../../chain/scan/log-filter.js';
import { labelOf } from '../../drizzle/column.js';
import { shortNameOf } from '../../drizzle/sql-names.js';
import { describe } from '../../types/describe.js';
import { EvmError, locate } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import type { Feed } from '../engine/job.js';
import { checkEnd, checkStart, type FromBlock } from '../engine/settings.js';
import { checkSourceNames } from '../option-names.js';
import { Children } from './children.js';
import { argumentsOf } from './event-decoder.js';
import { eventOf, type OfEvent } from './event-table.js';

type Choice<Param> = InputValue<Param> | readonly InputValue<Param>[] | null;

type ArgsByName<Event extends AbiEvent> = {
  readonly [Param in Extract<
    Event['inputs'][number],
    { indexed: true; name: string }
  > as Param['name']]?: Choice<Param>;
};

/**
 * Which logs go to which table.
 *
 * @example
 * const sources = [{ table: transfers, address: usdc, args: { to: treasury } }] satisfies Source[];
 */
export interface Source<Event extends AbiEvent = AbiEvent> {
  /** From `eventTable`. */
  readonly table: PgTable & OfEvent<Event>;
  /**
   * One contract, several, or an address column of another source's table: each contract in it, from the block of its
   * first row. The column may be an `address[]`, and `{ column, member }` names a member of a tuple, as `'key.hooks'`.
   * `'any'` is every contract, and so is leaving it out.
   */
  readonly address?:
    | AddressInput
    | readonly AddressInput[]
    | AnyPgColumn<{ data: Hex | readonly Hex[] }>
    | { readonly column: AnyPgColumn; readonly member: string }
    | 'any'
    | undefined;
  /** Indexed arguments by name, or by position among the indexed ones: `null` for any, a list for any of several. */
  readonly args?: (AbiEvent extends Event ? object : ArgsByName<Event>) | readonly unknown[] | undefined;
  /** In place of the run's `fromBlock`. */
  readonly fromBlock?: FromBlock | undefined;
  /** Its last block. The run and its projections go on past it. */
  readonly toBlock?: bigint | number | undefined;
}

export interface EventFeed extends Feed {
  readonly table: PgTable;
  readonly logFilter: LogFilter;
  /** Its contracts, if a factory makes them. */
  readonly children: Children | undefined;
  /** How many factories lie between its table and sources that need none. Lower levels are fetched first. */
  readonly level: number;
  /** Whether a source with a factory has a `fromBlock` of its own. */
  readonly namesStart?: boolean;
}

type Start = number | 'latest';

/** A feed before its place among the others is known. */
interface Draft extends Omit<EventFeed, 'filter' | 'level'> {
  readonly fromBlock: Start;
  /** What it selects, but for what its factory does. */
  readonly identity: readonly unknown[];
}

const refusal = (message: string): EvmError => new EvmError('invalid_argument', message);

export const EARLIER_LOGS =
  "A factory's contract counts from the block of its first row. For earlier logs, add a source with its address";

/** Whether the members at this path, through any arrays, are addresses. */
function leadsToAddress(shape: Shape | undefined, path: readonly string[]): boolean {
  if (shape?.kind === 'array') return leadsToAddress(shape.item, path);
  if (shape?.kind !== 'tuple' || path[0] === undefined) return shape?.kind === 'address' && path.length === 0;
  return leadsToAddress(shape.members[shape.names ? shape.names.indexOf(path[0]) : Number(path[0])], path.slice(1));
}

/** The column's key and its place among the event's arguments, which is -1 for the log's own address. */
function addressColumn(column: Column, path: readonly string[]): { key: string; place: number } {
  const event = eventOf(column.table);
  if (!event) throw refusal(`expected a column of a table from eventTable() as address, got ${labelOf(column)}`);
  const [key = ''] = Object.entries(getTableColumns(column.table)).find(([, each]) => each === column) ?? [];
  // A topic holds only the hash of a list or a tuple.
  const place = argumentsOf(event).findIndex(
    ({ key: own, shape, indexed }) => own === key && leadsToAddress(shape, path) && (!indexed || isWord(shape)),
  );
  if (place >= 0 || (key === 'address' && path.length === 0)) return { key, place };
  const got = [labelOf(column), ...path].join('.');
  throw refusal(`expected a column of the type address as address, got ${got}. For a tuple, give { column, member }`);
}

function draftOf(source: Source, defaultFrom: Start, shared: Map<string, Children>): Draft {
  const event = eventOf(source?.table);
  if (!event) throw refusal(`expected a table from eventTable(), got ${describe(source?.table)}`);
  checkSourceNames(source);
  const { table } = source;
  const given = source.address === 'any' ? undefined : source.address;
  const { column = given, member } = is(Object(given).column, Column)
    ? (given as { column: unknown; member?: string })
    : {};
  const address = column as Column | AddressInput | AddressInput[] | undefined;
  const topics = filterTopics(event, source.args);
  const indexed = argumentsOf(event).map((argument) => argument.indexed);
  const fromBlock = source.fromBlock === undefined ? defaultFrom : checkStart(source.fromBlock);
  const common = { table, target: shortNameOf(table), fromBlock, toBlock: checkEnd(source.toBlock, fromBlock) };
  if (is(address, Column)) {
    const path = member === undefined ? [] : String(member).split('.');
    const { key, place } = addressColumn(address, path);
    const factory = shortNameOf(address.table as PgTable);
    const children = shared.get(`${key} ${path} ${factory}`) ?? new Children(factory, key, address, path);
    shared.set(`${key} ${path} ${factory}`, children);
    const filter = logFilter(children.addresses, topics);
    const identity = [place, filter.params.topics, indexed, ...path];
    return { ...common, factory, children, logFilter: filter, identity, namesStart: source.fromBlock !== undefined };
  }
  if ([address].flat().some((each) => is(each, Column))) {
    throw refusal('expected a column on its own as address. Give each factory, and a list of addresses, a source each');
  }
  const addresses = address === undefined ? undefined : [address].flat().map(lowerAddress);
  if (addresses?.length === 0) {
    throw refusal('expected at least one address: a node reads an empty list as every contract');
  }
  const filter = logFilter(addresses, topics);
  const identity = [filter.params.address ?? null, filter.params.topics, indexed];
  return { ...common, children: undefined, logFilter: filter, identity };
}

/** Each table's level. Refuses a factory that the run does not fill, and a cycle of them. */
function levelsOf(drafts: readonly Draft[]): Map<string, number> {
  const levels = new Map<string, number>();
  function levelOf(target: string, path: readonly string[]): number {
    if (path.includes(target)) {
      const cycle = [...path.slice(path.indexOf(target)), target].join(' from ');
      throw refusal(`the sources take their addresses in a cycle: ${cycle}`);
    }
    const own = drafts.filter((draft) => draft.target === target);
    if (own.length === 0) {
      throw refusal(`${path.at(-1)} takes its addresses from ${target}, which no source of this run fills. Add one`);
    }
    const level =
      levels.get(target) ??
      Math.max(...own.map(({ factory }) => (factory ? 1 + levelOf(factory, [...path, target]) : 0)));
    levels.set(target, level);
    return level;
  }
  for (const { target } of drafts) levelOf(target, []);
  return levels;
}

// A stored format: any change to what is hashed here makes every user's tables sync again.
const hashOf = (identity: readonly unknown[]): string => keccak256Text(JSON.stringify(identity)).slice(2, 34);

/** A factory counts by its filters, so that its table can be renamed, and by name only where those leave a tie. */
function filterOf(draft: Draft, drafts: readonly Draft[], earlier: readonly EventFeed[]): string {
  if (!draft.factory) return hashOf(draft.identity);
  const identityOf = ({ identity, factory }: Draft): unknown[] => [
    ...identity,
    earlier.flatMap(({ target, filter }) => (target === factory ? [filter] : [])).sort(),
  ];
  const identity = identityOf(draft);
  const rivals = drafts.filter((other) => other.target === draft.target && other.factory !== draft.factory);
  return hashOf(
    rivals.some((other) => hashOf(identityOf(other)) === hashOf(identity)) ? [...identity, draft.factory] : identity,
  );
}

/** The run's feeds, each factory's before its children's. */
export function feedsOf(sources: readonly Source[], defaultFrom: Start): EventFeed[] {
  if (!Array.isArray(sources) || sources.length === 0) {
    throw refusal(`expected a list of one or more sources, got ${describe(sources)}`);
  }
  const drafts: Draft[] = [];
  const shared = new Map<string, Children>();
  sources.forEach((source: Source, position) => {
    try {
      const draft = draftOf(source, defaultFrom, shared);
      const twin = drafts.find(({ target }) => target === draft.target);
      if (twin && JSON.stringify(eventOf(twin.table)) !== JSON.stringify(eventOf(draft.table))) {
        throw refusal(`another source declares the table ${draft.target} with another event`);
      }
      drafts.push(draft);
    } catch (error) {
      throw locate(error, `sources[${position}]`);
    }
  });
  const levels = levelsOf(drafts);
  const levelOf = ({ target }: Draft): number => levels.get(target) as number;
  const rank = (start: Feed['fromBlock']): number => (typeof start === 'number' ? start : Number.POSITIVE_INFINITY);
  for (const { target, factory, fromBlock, namesStart } of drafts) {
    const starts = drafts.filter((draft) => draft.target === factory).map((draft) => draft.fromBlock);
    if (!namesStart || !starts.every((start) => typeof start === 'number' && rank(fromBlock) < start)) continue;
    throw refusal(`${target} cannot start at block ${fromBlock}, before its factory ${factory}. ${EARLIER_LOGS}`);
  }
  const feeds: EventFeed[] = [];
  for (const draft of drafts.toSorted((a, b) => levelOf(a) - levelOf(b))) {
    const feed = { ...draft, level: levelOf(draft), filter: filterOf(draft, drafts, feeds) };
    // The same source twice is one, from the earlier block.
    const at = feeds.findIndex(({ target, filter }) => target === feed.target && filter === feed.filter);
    if (at < 0) feeds.push(feed);
    else if (feeds[at]?.toBlock !== feed.toBlock)
      throw refusal(`two sources give ${feed.target} the same logs, with different toBlock. Keep one of them`);
    else if (rank(feed.fromBlock) < rank((feeds[at] as EventFeed).fromBlock)) feeds[at] = feed;
  }
  return feeds;
}
