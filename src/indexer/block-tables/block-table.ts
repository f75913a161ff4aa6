// This folder fills block tables. This file declares one, block-source.ts resolves its sources, and block-table-job.ts is
// the engine's job.
import { type ExtraConfigColumn, type PgTableExtraConfigValue, primaryKey, timestamp } from 'drizzle-orm/pg-core';
import { hash } from '../../columns/index.js';
import { fitName } from '../../columns/names.js';
import { natural } from '../../schema/log-key.js';
import type { TableOf } from '../../schema/table-type.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { onlyFields } from '../../types/option-names.js';
import type { OfEvent } from '../events/event-table.js';
import { checkTableName, defineTable, type TableOptions } from '../tables/define.js';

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

/**
 * An ordinary Drizzle table of blocks, for work that runs on time and not on events. Its source's `every` says which
 * blocks `sync` stores.
 *
 * @example
 * export const hours = blockTable('hours');
 * await sync({ db, chain, sources: [{ table: hours, every: { seconds: 3600 } }] });
 */
export function blockTable<Name extends string>(name: Name, options: TableOptions<BlockRow> = {}): BlockTable<Name> {
  checkTableName(name);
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
  const keysOf = (t: Record<keyof BlockRow, ExtraConfigColumn>): PgTableExtraConfigValue[] => [
    primaryKey({ name: fitName(`${name}_pkey`), columns: [t.chainId, t.blockNumber] }),
  ];
  return defineTable('blocks', name, columns, keysOf, options) as BlockTable<Name>;
}
