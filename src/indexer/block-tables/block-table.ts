// This folder fills block tables. This file declares one, block-source.ts resolves its sources, and block-table-job.ts is
// the engine's job.
import {
  type ExtraConfigColumn,
  type PgSchema,
  type PgTable,
  type PgTableExtraConfigValue,
  pgTable,
  primaryKey,
  timestamp,
} from 'drizzle-orm/pg-core';
import { evmChecks, hash } from '../../columns/index.js';
import { fitName } from '../../columns/names.js';
import { natural } from '../../schema/log-key.js';
import type { TableOf } from '../../schema/table-type.js';
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { onlyFields } from '../../types/option-names.js';
import type { OfEvent } from '../events/event-table.js';
import { KIND } from '../tables/kind.js';

interface BlockRow {
  chainId: bigint;
  blockNumber: bigint;
  blockHash: Hex;
  blockTimestamp: Date;
}

/** To the compiler, a block table is that of an event with no arguments, so it goes wherever an event table does. */
export interface BlockEvent {
  readonly type: 'event';
  readonly name: 'a block';
  readonly inputs: readonly [];
}

/**
 * The Drizzle table that `blockTable` returns.
 *
 * @example
 * type Hours = BlockTable<'hours'>;
 */
export type BlockTable<Name extends string> = TableOf<Name, BlockRow> & OfEvent<BlockEvent>;

type Columns = Record<keyof BlockRow, ExtraConfigColumn>;

interface BlockTableOptions {
  /** The Postgres schema, from `pgSchema`. */
  readonly schema?: PgSchema | undefined;
  /** More indexes or constraints, as in the third argument of `pgTable`. */
  readonly extra?: ((columns: Columns) => PgTableExtraConfigValue[]) | undefined;
}

/**
 * An ordinary Drizzle table of blocks, for work that runs on time and not on events. Its source's `every` says which
 * blocks `sync` stores.
 *
 * @example
 * export const hours = blockTable('hours');
 * await sync({ db, chain, sources: [{ table: hours, every: { seconds: 3600 } }] });
 */
export function blockTable<Name extends string>(name: Name, options: BlockTableOptions = {}): BlockTable<Name> {
  if (typeof name !== 'string' || !name) {
    throw new EvmError('invalid_argument', `expected the table's name first, got ${describe(name)}`);
  }
  if (Object(options).every !== undefined) {
    throw new EvmError('invalid_argument', 'blockTable has no option "every". It belongs in the source that fills it');
  }
  onlyFields(options, ['schema', 'extra']);
  const columns = {
    chainId: natural('chain_id').notNull(),
    blockNumber: natural('block_number').notNull(),
    blockHash: hash('block_hash').notNull(),
    blockTimestamp: timestamp('block_timestamp', { withTimezone: true }).notNull(),
  };
  const constraints = (t: Columns): PgTableExtraConfigValue[] => [
    primaryKey({ name: fitName(`${name}_pkey`), columns: [t.chainId, t.blockNumber] }),
    ...evmChecks(t),
    ...(options.extra?.(t) ?? []),
  ];
  const define = (options.schema?.table ?? pgTable) as (name: string, columns: object, constraints: unknown) => PgTable;
  return Object.assign(define(name, columns, constraints), { [KIND]: 'blocks' }) as never;
}
