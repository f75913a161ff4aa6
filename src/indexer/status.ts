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
import { coverageOf } from './cursor/coverage.js';
import type { Cursor } from './cursor/cursor.js';
import { findCurrentCursors } from './cursor/find-current.js';
import { decide } from './projections/decide.js';
import { Observer } from './projections/observe.js';
import { type AnyProjection, type Projection, projection } from './projections/projection.js';
import { liveBlockOf, notesOf, type ProjectionNotes, publicBlock } from './projections/report.js';
import { chainOf } from './projections/state.js';
import { kindOf } from './tables/kind.js';

type Subject = PgTable | Projection;
type Subjects = PgTable | AnyProjection | readonly (PgTable | AnyProjection)[];

/**
 * How far one table or projection is filled on one chain.
 *
 * @example
 * const lag = ({ head, block }: SyncStatus) => (head ?? 0n) - (block ?? 0n);
 */
export interface SyncStatus extends ProjectionNotes {
  /** The table's or the projection's. */
  readonly name: string;
  readonly chainId: bigint;
  /** The last block up to which all is stored; `undefined` if there is none, as while the tables are an older version's. */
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
  /** A table whose sources have all ended, which lacks nothing of any block. */
  readonly isClosed?: boolean;
  readonly time: number | undefined;
  readonly sources: readonly { readonly table: PgTable; readonly cursor: Cursor }[];
  readonly notes?: ProjectionNotes;
}

const CHAIN_TABLES: readonly unknown[] = [blocks, transactions, logs, tokenTransfers];
const POLL_MS = 100;

function subjectsOf(given: unknown): Subject[] {
  const all: unknown[] = [given].flat();
  if (all.length === 0) throw new EvmError('invalid_argument', 'expected at least one event table or projection');
  return all.map((each) => {
    if (kindOf(each) || CHAIN_TABLES.includes(each)) return each as PgTable;
    if (!is(each, PgTable) && typeof (each as Projection | undefined)?.apply === 'function')
      return projection(each as Projection);
    const got = is(each, PgTable) ? `the table ${getTableName(each)}` : describe(each);
    throw new EvmError(
      'invalid_argument',
      `expected an event table, a block table, a chain table or a projection, got ${got}`,
    );
  });
}

async function tablePosition(db: Database, table: PgTable, chainId: bigint): Promise<Position | undefined> {
  const [cursor = 'unused'] = await findCurrentCursors(db, chainId, [kindOf(table) ? table : blocks]);
  if (cursor === 'unused') return undefined;
  const common = { name: getTableName(table), chainId };
  if (cursor === 'stale') return { ...common, block: -1, time: undefined, sources: [] };
  const { last, isClosed } = coverageOf(cursor, table);
  const block = isClosed ? Math.max(last, cursor.status?.head ?? last) : last;
  return { ...common, block, isClosed, time: cursor.status?.times[block], sources: [{ table, cursor }] };
}

/** A change that the projection has yet to undo takes it back already. */
async function projectionPosition(db: Database, subject: Projection, chainId: bigint): Promise<Position | undefined> {
  const chain = String(chainId);
  const seen = await (await Observer.open(db, [subject])).observe(subject, { chain });
  const sources = seen.sources.get(chain);
  if (sources?.length === 0) return undefined;
  const action = decide(seen);
  const notes = notesOf(
    seen,
    chain,
    action.kind === 'wait' ? action.waits : [],
    action.kind === 'fail' ? action.error : undefined,
  );
  const stored = sources
    ? sources
        .map(({ cursor, table }) => coverageOf(cursor, table))
        .flatMap(({ last, isClosed }) => (isClosed ? [] : last))
    : [-1];
  const block = Math.min(liveBlockOf(seen, chain), ...stored);
  const applied = seen.live && chainOf(seen.live.state, chain);
  return {
    name: subject.name,
    chainId,
    block,
    time: block === applied?.block ? applied.time : undefined,
    sources: sources ?? [],
    notes,
  };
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
      const found = await (is(subject, PgTable)
        ? tablePosition(db, subject, chainId)
        : projectionPosition(db, subject, chainId));
      if (found) positions.push(found);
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
  return (await positionsOf(db, subjectsOf(tablesOrProjections))).map(
    ({ name, chainId, block, time, sources, notes }) => {
      // No run need watch a table whose sources have ended.
      const open = sources.filter(({ cursor, table }) => !coverageOf(cursor, table).isClosed);
      const [oldest] = (open.length ? open : sources)
        .flatMap(({ cursor }) => cursor.status ?? [])
        .sort((a, b) => a.checkedAt - b.checkedAt);
      return {
        name,
        chainId,
        block: publicBlock(block),
        blockTimestamp: time === undefined ? undefined : new Date(time),
        head: oldest && BigInt(oldest.head),
        checkedAt: oldest && new Date(oldest.checkedAt),
        ...notes,
      };
    },
  );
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
    (position.isClosed || position.block >= number) &&
    position.sources.every(({ cursor }) => !hash || (cursor.checkpoints.get(number) ?? hash) === hash);
  for (;;) {
    signal?.throwIfAborted();
    if ((await positionsOf(db, subjects, chainId)).filter(hasIt).length === subjects.length) return;
    await sleep(POLL_MS, undefined, signal && { signal }).catch(() => {});
  }
}
