// A projection keeps tables equal to one pass of `apply` over the stored events. Start here, then read:
//
// - decide.ts: what to do next, as a pure function of the facts (facts.ts) that observe.ts reads.
// - step.ts carries that out, in one transaction. projector.ts takes one projection's steps, and runner.ts has all of a run's.
// - state.ts: how far each chain is applied, and how far back a change forces it. state-rows.ts stores it.
// - sources.ts reads the event tables, and apply.ts calls the app's code.
// - tables/ watches the tables of `into` and undoes writes to them, and rebuild/ builds them anew.
// - handlers/ turns `on` into an `apply`, with the store of store/. read/ has `read` and `cached`, and upsert/ the helper for
//   batched writes.
import { type InferSelectModel, is } from 'drizzle-orm';
import { PgTable } from 'drizzle-orm/pg-core';
import { shortNameOf } from '../../drizzle/sql-names.js';
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import { onlyFields } from '../../types/option-names.js';
import { MAX_INT32, wholeNumber } from '../../types/whole-number.js';
import { checkFlag } from '../engine/settings.js';
import type { OfEvent } from '../events/event-table.js';
import { kindOf } from '../tables/kind.js';
import { checkCode, expect } from './handlers/definition.js';
import type { Handlers, Prefetchers, Transaction } from './handlers/types.js';
import type { Cached } from './read/cached.js';
import type { Read } from './read/index.js';

export type EventTables = Readonly<Record<string, PgTable & OfEvent>>;

/**
 * One stored event. `source` is its table's key in `from`, and tells the type of `row`.
 *
 * @example
 * const isMint = ({ source, row }: ProjectionEvent<typeof from>) => source === 'transfers' && row.from === ZERO;
 */
export type ProjectionEvent<From extends EventTables> = {
  [Key in keyof From & string]: { readonly source: Key; readonly row: InferSelectModel<From[Key]> };
}[keyof From & string];

/**
 * What `apply` gets, apart from `cached`. That is left out so that a batch which a test makes by hand needs none.
 *
 * @example
 * async function apply({ tx, events }: ProjectionBatch<typeof from>) {}
 */
export interface ProjectionBatch<From extends EventTables = EventTables> {
  /** Write through it, and only to the tables of `into`. It throws once `apply` has settled. */
  readonly tx: Transaction;
  readonly chainId: bigint;
  /** All events of some blocks of one chain, in chain order. */
  readonly events: readonly ProjectionEvent<From>[];
  readonly read: Read;
}

/**
 * What `projection` gives. Where it was given `on`, `apply` runs those handlers.
 *
 * @example
 * const all: Projection[] = [ledger, volumes];
 */
export interface Projection<From extends EventTables = EventTables> {
  /** What its state is filed under in `evm.projections`. */
  readonly name: string;
  /** Raise it whenever its code or `from` changes, and the tables are built anew. Readers see the old ones meanwhile. */
  readonly version: number;
  readonly from: From;
  /** Ordinary tables with a primary key, which it alone writes. */
  readonly into: readonly PgTable[];
  /** Lets it be built from event tables whose oldest rows were deleted. Those events then do not count. */
  readonly allowPruned?: boolean | undefined;
  apply(batch: ProjectionBatch<From>): unknown;
}

interface Definition<From extends EventTables, Into extends PgTable> extends Omit<Projection<From>, 'into' | 'apply'> {
  /** Ordinary tables with a primary key, which it alone writes. */
  readonly into: readonly Into[];
  /** A handler for each key of `from`. They run one at a time, in chain order. */
  readonly on?: NoInfer<Handlers<From, Into>> | undefined;
  /** Only for speed. It runs for all of a batch's events at once, so that what their handlers will ask for comes together. */
  readonly prefetch?: NoInfer<Prefetchers<From, Into>> | undefined;
  /** About how much memory the handlers' rows may keep between batches. 100 MB by default. */
  readonly cacheBytes?: number | undefined;
  /** In place of `on`: gets whole batches, for work that is one SQL statement. */
  apply?(batch: ProjectionBatch<From> & { readonly cached: Cached }): unknown;
}

/** Whatever its events are. */
export type AnyProjection = Omit<Projection, 'apply'> & { apply(batch: never): unknown };

/** It has no `@`, which the name of a rebuild has. */
export const isProjectionName = (name: unknown): boolean => typeof name === 'string' && /^[\w.:-]{1,63}$/.test(name);

/** Each option, with the wrong names for it that an error should recognise. */
const FIELDS = {
  name: 'id',
  version: '',
  from: 'sources events',
  into: 'to tables',
  allowPruned: '',
  on: 'handlers handler handle onEvent',
  prefetch: 'preload loader',
  cacheBytes: 'cache cacheSize memory',
  apply: 'onEvents',
};

/**
 * Tables that are derived from event tables, by code that only goes forward. Given to `sync`, they equal one pass over
 * the stored events, through reorgs, crashes and new sources.
 *
 * @example
 * const owners = projection({
 *   name: 'owners', version: 1, from: { transfers }, into: [tokens],
 *   on: { transfers: ({ row, store }) => store.set(tokens, { id: row.tokenId, owner: row.to }) },
 * });
 */
export function projection<const From extends EventTables, Into extends PgTable = PgTable>(
  definition: Definition<From, Into>,
): Projection<From> {
  const given = onlyFields(definition, FIELDS) as unknown as Definition<EventTables, PgTable>;
  const { name, version, from, into, allowPruned } = given;
  expect(isProjectionName(name), 'a name of up to 63 letters, digits and _.:-', name);
  const sources: unknown[] =
    typeof from === 'object' && from && !Array.isArray(from) && !is(from, PgTable) ? Object.values(from) : [];
  expect(sources.length, 'event tables by name as from, such as { transfers }', from);
  for (const table of sources) expect(kindOf(table), 'tables from eventTable() or blockTable() in from', table);
  expect(Array.isArray(into) && into.length, 'a list of tables as into', into);
  for (const table of into) expect(is(table, PgTable) && !kindOf(table), 'ordinary Drizzle tables in into', table);
  const apply = checkCode(given);
  const options = checkFlag('allowPruned', allowPruned) && { allowPruned };
  return { name, version: wholeNumber('version', version, 0, MAX_INT32), from, into, ...options, apply } as never;
}

/** The `projections` of a run. */
export function checkProjections(given: unknown = []): Projection[] {
  if (!Array.isArray(given))
    throw new EvmError('invalid_argument', `expected a list as projections, got ${describe(given)}`);
  const all = given.map((each: Projection) => projection(each));
  const claims = all.flatMap(({ name, into }) => [`the name ${name}`, ...new Set(into.map(shortNameOf))]);
  const twice = claims.find((claim, at) => claims.indexOf(claim) !== at);
  if (twice) throw new EvmError('invalid_argument', `two projections have ${twice}. Each needs its own`);
  return all;
}
