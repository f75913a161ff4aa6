// How far tables and projections are filled, for any process that has the database.
import { setTimeout as sleep } from 'node:timers/promises';
import { getTableName, is, sql } from 'drizzle-orm';
import { PgTable } from 'drizzle-orm/pg-core';
import { type Database, queryRows } from '../drivers/database.js';
import { blocks, logs, tokenTransfers, transactions } from '../schema/tables.js';
import { Hash } from '../types/bytes.js';
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import type { Hex } from '../types/hex.js';
import { onlyFields } from '../types/option-names.js';
import { wholeNumber } from '../types/whole-number.js';
import type { Cursor } from './cursor/cursor.js';
import { findCurrentCursors } from './cursor/find-current.js';
import { storedUpTo } from './cursor/status.js';
import { eventOf } from './events/event-table.js';
import { type AnyProjection, type Projection, projection } from './projections/projection.js';
import { findSources, firstChange } from './projections/sources.js';
import { chainOf } from './projections/state.js';
import { readState } from './projections/state-row.js';
import { isIntact } from './projections/undo.js';

type Subject = PgTable | Projection;
type Subjects = PgTable | AnyProjection | readonly (PgTable | AnyProjection)[];

/**
 * How far one table or projection is filled on one chain.
 *
 * @example
 * const lag = ({ head, block }: SyncStatus) => (head ?? 0n) - (block ?? 0n);
 */
export interface SyncStatus {
  /** The table's or the projection's. */
  readonly name: string;
  readonly chainId: bigint;
  /** The last block up to which all is stored; `undefined` if there is none, as before a rebuild. */
  readonly block: bigint | undefined;
  /** `undefined` for a moment after a reorg, or where a backfill has not read that block's header. */
  readonly blockTimestamp: Date | undefined;
  /** The node's latest block when a run last asked, and when that was. A follower notes it at least every 5 s. */
  readonly head: bigint | undefined;
  readonly checkedAt: Date | undefined;
}

interface Position {
  readonly name: string;
  readonly chainId: bigint;
  readonly block: number;
  readonly time: number | undefined;
  readonly cursors: readonly Cursor[];
}

const CHAIN_TABLES: readonly unknown[] = [blocks, transactions, logs, tokenTransfers];
const POLL_MS = 100;
/** A commit between two of our statements looks like a change by other means, but not each time. */
const TRIES = 3;

function subjectsOf(given: unknown): Subject[] {
  const all: unknown[] = [given].flat();
  if (all.length === 0) throw new EvmError('invalid_argument', 'expected at least one event table or projection');
  return all.map((each) => {
    if (eventOf(each) || CHAIN_TABLES.includes(each)) return each as PgTable;
    if (!is(each, PgTable) && typeof (each as Projection | undefined)?.apply === 'function')
      return projection(each as Projection);
    const got = is(each, PgTable) ? `the table ${getTableName(each)}` : describe(each);
    throw new EvmError('invalid_argument', `expected an event table, a chain table or a projection, got ${got}`);
  });
}

async function tablePosition(db: Database, table: PgTable, chainId: bigint): Promise<Position | 'unused' | 'stale'> {
  const [cursor = 'unused'] = await findCurrentCursors(db, chainId, [eventOf(table) ? table : blocks], false);
  if (typeof cursor === 'string') return cursor;
  const block = storedUpTo(cursor);
  return { name: getTableName(table), chainId, block, time: cursor.status?.times[block], cursors: [cursor] };
}

/** A change that the projection has yet to undo takes it back already. */
async function projectionPosition(
  db: Database,
  subject: Projection,
  chainId: bigint,
): Promise<Position | 'unused' | 'stale'> {
  const row = await readState(db, subject);
  const sources = await findSources(db, subject, chainId, false);
  if (!Array.isArray(sources)) return 'stale';
  if (sources.length === 0) return 'unused';
  const common = { name: subject.name, chainId, cursors: sources.map(({ cursor }) => cursor) };
  if (!row?.state || row.version < subject.version || !(await isIntact(db, subject)))
    return { ...common, block: -1, time: undefined };
  const chain = chainOf(row.state, String(chainId));
  const block = Math.min(chain.block, (await firstChange(db, sources, chain)) - 1, ...common.cursors.map(storedUpTo));
  return { ...common, block, time: block === chain.block ? chain.time : undefined };
}

async function positionsOf(db: Database, subjects: readonly Subject[], only?: bigint): Promise<Position[]> {
  const [schema] = await queryRows<{ ready: boolean }>(
    db,
    sql`select to_regclass('evm.projections') is not null as ready`,
  );
  const chains = schema?.ready
    ? await queryRows<{ id: string }>(
        db,
        sql`select chain_id::text as id from evm.sync_state group by chain_id order by chain_id`,
      )
    : [];
  const positions: Position[] = [];
  for (const subject of subjects) {
    for (const chainId of chains.map(({ id }) => BigInt(id)).filter((id) => id === (only ?? id))) {
      let found: Position | 'unused' | 'stale' = 'stale';
      for (let tries = 0; found === 'stale' && tries < TRIES; tries++)
        found = await (is(subject, PgTable)
          ? tablePosition(db, subject, chainId)
          : projectionPosition(db, subject, chainId));
      const name = is(subject, PgTable) ? getTableName(subject) : subject.name;
      if (found !== 'unused')
        positions.push(found === 'stale' ? { name, chainId, block: -1, time: undefined, cursors: [] } : found);
    }
  }
  return positions;
}

/**
 * How far these event tables or projections are filled: a row for each, on each chain that has been synced. It only
 * reads, so any process can ask.
 *
 * @example
 * const [{ block, head }] = await syncStatus(db, [ledger]);
 */
export async function syncStatus(db: Database, tablesOrProjections: Subjects): Promise<SyncStatus[]> {
  return (await positionsOf(db, subjectsOf(tablesOrProjections))).map(({ name, chainId, block, time, cursors }) => {
    const [oldest] = cursors.flatMap(({ status }) => status ?? []).sort((a, b) => a.checkedAt - b.checkedAt);
    return {
      name,
      chainId,
      block: block < 0 ? undefined : BigInt(block),
      blockTimestamp: time === undefined ? undefined : new Date(time),
      head: oldest && BigInt(oldest.head),
      checkedAt: oldest && new Date(oldest.checkedAt),
    };
  });
}

/**
 * Resolves once this block is in all of these event tables or projections. With `blockHash`, a recent block counts
 * only if it is that very block, so one that a reorg has replaced is waited for until the signal is aborted.
 *
 * @example
 * const { blockNumber, blockHash } = await chain.waitForReceipt(hash);
 * await waitForIndexed(db, [ledger], { chainId: 1n, blockNumber, blockHash }, { signal: AbortSignal.timeout(30_000) });
 */
export async function waitForIndexed(
  db: Database,
  tablesOrProjections: Subjects,
  block: {
    readonly chainId: bigint | number;
    readonly blockNumber: bigint | number;
    readonly blockHash?: Hex | undefined;
  },
  options: { readonly signal?: AbortSignal | undefined } = {},
): Promise<void> {
  const subjects = subjectsOf(tablesOrProjections);
  const { signal } = onlyFields(options, { signal: 'abortSignal timeout' }) as typeof options;
  const [chainId, number] = [
    BigInt(wholeNumber('chainId', block?.chainId)),
    wholeNumber('blockNumber', block?.blockNumber),
  ];
  const hash = block.blockHash === undefined ? undefined : Hash.cast(block.blockHash);
  const hasIt = (position: Position): boolean =>
    position.block >= number &&
    position.cursors.every(({ checkpoints }) => !hash || (checkpoints.get(number) ?? hash) === hash);
  for (;;) {
    signal?.throwIfAborted();
    if ((await positionsOf(db, subjects, chainId)).filter(hasIt).length === subjects.length) return;
    await sleep(POLL_MS, undefined, signal && { signal }).catch(() => {});
  }
}
