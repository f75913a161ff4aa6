// Resolves the sources of event tables into feeds: a log filter each, in an order in which factories come first.
import type { PgTable } from 'drizzle-orm/pg-core';
import type { AbiEvent } from 'viem';
import { filterTopics, indexedValues } from '../../abi/event.js';
import { keccak256Text } from '../../abi/keccak.js';
import type { AddressInput } from '../../abi/values.js';
import { lowerAddress } from '../../chain/replies/values.js';
import { type LogFilter, logFilter, type TopicChoice } from '../../chain/scan/log-filter.js';
import { EvmError } from '../../types/errors.js';
import type { Feed } from '../engine/job.js';
import { addFeed, type CheckedSource, mapSources, startRank } from '../source.js';
import type { Children } from './children.js';
import { argumentsOf } from './event-decoder.js';
import { eventOf } from './event-table.js';
import { childrenIn, type SharedChildren } from './factory-column.js';

/** A part of a filter that a factory's column gives. */
export interface ChildFilter {
  readonly children: Children;
  /** The topic that must be a child; `undefined` for the log's own address. */
  readonly topic: number | undefined;
}

export interface EventFeed extends Feed {
  readonly table: PgTable;
  readonly logFilter: LogFilter;
  readonly childFilters: readonly ChildFilter[];
  /** How many factories lie between its table and sources that need none. Lower levels are fetched first. */
  readonly level: number;
  /** Whether the source has a `fromBlock` of its own. */
  readonly namesStart: boolean;
  /** What `filter` would be if the event had these arguments indexed. */
  filterWith(indexed: readonly boolean[]): string;
}

/** A feed before its place among the others is known. */
interface Draft extends Omit<EventFeed, 'filter' | 'level' | 'filterWith'> {
  /** What its filter's name is a hash of, apart from its factories' own filters. */
  identity(indexed: readonly boolean[]): unknown[];
}

const refusal = (message: string): EvmError => new EvmError('invalid_argument', message);
const indexedIn = (table: PgTable): boolean[] => argumentsOf(eventOf(table) as AbiEvent).map(({ indexed }) => indexed);

export const EARLIER_LOGS =
  "A factory's contract counts from the block of its first row. For earlier logs, add a source with its address";

function addressesOf(given: unknown): `0x${string}`[] | undefined {
  const addresses =
    given === undefined || given === 'any' ? undefined : ([given].flat() as AddressInput[]).map(lowerAddress);
  if (addresses?.length !== 0) return addresses;
  throw refusal('expected at least one address: a node reads an empty list as every contract');
}

function draftOf({ given, table, target, fromBlock, toBlock }: CheckedSource, shared: SharedChildren): Draft {
  if (given.every !== undefined)
    throw refusal(`${target} is an event table, so its source has no every. Use blockTable()`);
  const event = eventOf(table) as AbiEvent;
  const inTopics = argumentsOf(event).filter(({ indexed }) => indexed);
  const contracts = childrenIn(given.address, 'address', shared);
  const values = indexedValues(event, given.args ?? []);
  const byColumn = inTopics.flatMap(({ key, shape }, at) => {
    const found = childrenIn(values[at], `args.${key}`, shared);
    if (found && shape.kind !== 'address')
      throw refusal(`args.${key} is a ${shape.signature}, and only an address can be given by a column`);
    return found ? [{ ...found, topic: at + 1 }] : [];
  });
  const plain = values.map((value, at) => (byColumn.some(({ topic }) => topic === at + 1) ? null : value));
  const topics: TopicChoice[] = filterTopics(event, plain);
  for (const { children, topic } of byColumn) topics[topic] = children.asTopics();
  const filter = logFilter(
    contracts?.children.addresses ?? addressesOf(given.address),
    Array.from(topics, (choice) => choice ?? null),
  );

  const childFilters = [...(contracts ? [{ ...contracts, topic: undefined }] : []), ...byColumn];
  const identity = (indexed: readonly boolean[]): unknown[] => [
    contracts ? contracts.place : (filter.params.address ?? null),
    filter.params.topics,
    indexed,
    ...(contracts?.path ?? []),
    ...byColumn.map(({ topic, place, path }) => [topic, place, ...path]),
  ];
  const factories = childFilters.map(({ children }) => children.target);
  const namesStart = given.fromBlock !== undefined;
  return { table, target, fromBlock, toBlock, factories, childFilters, logFilter: filter, identity, namesStart };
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
    const factories = own.flatMap((draft) => draft.factories);
    const level =
      levels.get(target) ?? Math.max(0, ...factories.map((factory) => 1 + levelOf(factory, [...path, target])));
    levels.set(target, level);
    return level;
  }
  for (const { target } of drafts) levelOf(target, []);
  return levels;
}

// A stored format: any change to what is hashed here makes every user's tables sync again.
const hashOf = (identity: readonly unknown[]): string => keccak256Text(JSON.stringify(identity)).slice(2, 34);

/** A factory is identified by its filters, so that its table can be renamed. Its name is added only to tell two sources apart. */
function filterOf(
  draft: Draft,
  drafts: readonly Draft[],
  feeds: readonly EventFeed[],
  indexed: readonly boolean[],
): string {
  const identityOf = ({ identity, factories }: Draft): unknown[] => [
    ...identity(indexed),
    ...factories.map((factory) => feeds.flatMap(({ target, filter }) => (target === factory ? [filter] : [])).sort()),
  ];
  const own = hashOf(identityOf(draft));
  const rivals = drafts.filter(
    ({ target, factories }) => target === draft.target && String(factories) !== String(draft.factories),
  );
  const isTied = draft.factories.length > 0 && rivals.some((other) => hashOf(identityOf(other)) === own);
  return isTied ? hashOf([...identityOf(draft), ...draft.factories]) : own;
}

/** The feeds of these sources, each factory's before its children's. */
export function eventFeedsOf(sources: readonly CheckedSource[]): EventFeed[] {
  const shared: SharedChildren = new Map();
  const drafts = mapSources(sources, (source) => {
    const twin = sources.find(({ target }) => target === source.target);
    if (JSON.stringify(eventOf(twin?.table)) !== JSON.stringify(eventOf(source.table)))
      throw refusal(`another source declares the table ${source.target} with another event`);
    return draftOf(source, shared);
  });
  const levels = levelsOf(drafts);
  const levelOf = ({ target }: Draft): number => levels.get(target) as number;
  for (const draft of drafts.filter(({ namesStart }) => namesStart)) {
    const startsLater = (other: Draft): boolean =>
      typeof other.fromBlock === 'number' && other.fromBlock > startRank(draft);
    const late = draft.factories.find((factory) =>
      drafts.filter(({ target }) => target === factory).every(startsLater),
    );
    if (late)
      throw refusal(
        `${draft.target} cannot start at block ${draft.fromBlock}, before its factory ${late}. ${EARLIER_LOGS}`,
      );
  }
  const feeds: EventFeed[] = [];
  for (const draft of drafts.toSorted((a, b) => levelOf(a) - levelOf(b))) {
    const filterWith = (indexed: readonly boolean[]): string => filterOf(draft, drafts, feeds, indexed);
    addFeed(feeds, { ...draft, level: levelOf(draft), filter: filterWith(indexedIn(draft.table)), filterWith });
  }
  return feeds;
}
