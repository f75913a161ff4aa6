import { Column, getTableColumns, is } from 'drizzle-orm';
import type { AnyPgColumn, PgTable } from 'drizzle-orm/pg-core';
import type { AbiEvent } from 'viem';
import { filterTopics } from '../../abi/event.js';
import { keccak256Text } from '../../abi/keccak.js';
import type { AddressInput, InputValue } from '../../abi/values.js';
import { lowerAddress } from '../../chain/replies/values.js';
import { type LogFilter, logFilter } from '../../chain/scan/log-filter.js';
import { labelOf } from '../../drizzle/column.js';
import { quotedName } from '../../pg/copy/plan.js';
import { describe } from '../../types/describe.js';
import { EvmError, locate } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import type { Feed } from '../engine/job.js';
import { checkStart, type FromBlock } from '../engine/settings.js';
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

/** Which logs go to which table. */
export interface Source<Event extends AbiEvent = AbiEvent> {
  /** From `eventTable`. */
  readonly table: PgTable & OfEvent<Event>;
  /**
   * One contract, several, or an address column of another source's table: each contract in it, from the block of its
   * first row. Left out, it is every contract.
   */
  readonly address?: AddressInput | readonly AddressInput[] | AnyPgColumn<{ data: Hex }> | undefined;
  /** Indexed arguments by name, or by position among the indexed ones: `null` for any, a list for any of several. */
  readonly args?: (AbiEvent extends Event ? object : ArgsByName<Event>) | readonly unknown[] | undefined;
  /** In place of the run's `fromBlock`. */
  readonly fromBlock?: FromBlock | undefined;
}

export interface EventFeed extends Feed {
  readonly table: PgTable;
  readonly logFilter: LogFilter;
  /** Its contracts, if a factory makes them. */
  readonly children: Children | undefined;
  /** How many factories lie between its table and sources that need none. Lower levels are fetched first. */
  readonly level: number;
}

type Start = number | 'latest';

/** A feed before its place among the others is known. */
interface Draft extends Omit<EventFeed, 'filter' | 'level'> {
  readonly fromBlock: Start;
  /** What it selects, but for what its factory does. */
  readonly identity: readonly unknown[];
}

const refusal = (message: string): EvmError => new EvmError('invalid_argument', message);

/** The name that a run knows a table by. */
export const targetOf = (table: PgTable): string => quotedName(table).replace(/^"public"\.(?=")/, '');

/** The column's key and its place among the event's arguments, which is -1 for the log's own address. */
function addressColumn(column: Column): { key: string; place: number } {
  const event = eventOf(column.table);
  if (!event) throw refusal(`expected a column of a table from eventTable() as address, got ${labelOf(column)}`);
  const [key = ''] = Object.entries(getTableColumns(column.table)).find(([, each]) => each === column) ?? [];
  const place = argumentsOf(event).findIndex((argument) => argument.key === key && argument.param.type === 'address');
  if (place >= 0 || key === 'address') return { key, place };
  throw refusal(`expected a column of the type address as address, got ${labelOf(column)}`);
}

function draftOf(source: Source, defaultFrom: Start, shared: Map<string, Children>): Draft {
  const event = eventOf(source?.table);
  if (!event) throw refusal(`expected a table from eventTable(), got ${describe(source?.table)}`);
  checkSourceNames(source);
  const { table, address } = source;
  const topics = filterTopics(event, source.args);
  const indexed = argumentsOf(event).map((argument) => argument.indexed);
  const fromBlock = source.fromBlock === undefined ? defaultFrom : checkStart(source.fromBlock);
  const common = { table, target: targetOf(table), fromBlock };
  if (is(address, Column)) {
    const { key, place } = addressColumn(address);
    const factory = targetOf(address.table as PgTable);
    const children = shared.get(`${key} ${factory}`) ?? new Children(factory, key, address);
    shared.set(`${key} ${factory}`, children);
    const filter = logFilter(children.addresses, topics);
    return { ...common, factory, children, logFilter: filter, identity: [place, filter.params.topics, indexed] };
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
  const feeds: EventFeed[] = [];
  for (const draft of drafts.toSorted((a, b) => levelOf(a) - levelOf(b))) {
    const feed = { ...draft, level: levelOf(draft), filter: filterOf(draft, drafts, feeds) };
    // The same source twice is one, from the earlier block.
    const at = feeds.findIndex(({ target, filter }) => target === feed.target && filter === feed.filter);
    if (at < 0) feeds.push(feed);
    else if (rank(feed.fromBlock) < rank((feeds[at] as EventFeed).fromBlock)) feeds[at] = feed;
  }
  return feeds;
}
