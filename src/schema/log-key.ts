import { type AnyPgColumn, type PrimaryKeyBuilder, primaryKey } from 'drizzle-orm/pg-core';
import { column, type EvmColumnBuilder, intType } from '../columns/index.js';
import type { Builders } from './table-type.js';

/** A column for ids and positions: a plain `bigint` or narrower, whose CHECK also refuses negative numbers. */
export function natural<Name extends string>(name: Name, bits: number = 64): EvmColumnBuilder<Name, bigint> {
  const signed = intType(bits);
  return column(name, { ...signed, range: { min: 0n, max: signed.range.max } });
}

/** What tells one log from every other. */
export interface LogKey {
  chainId: bigint;
  blockNumber: bigint;
  transactionIndex: bigint;
  logIndex: bigint;
  /** 0, except on chains whose nodes give different logs the same two indexes: those count up from it. */
  occurrence: bigint;
}

export const logKeyColumns = (): Builders<LogKey> => ({
  chainId: natural('chain_id').notNull(),
  blockNumber: natural('block_number').notNull(),
  transactionIndex: natural('transaction_index').notNull(),
  logIndex: natural('log_index').notNull(),
  occurrence: natural('occurrence', 16).notNull().default(0n),
});

/** The columns that put the logs of one chain in order. */
export function logPosition<Column>(t: Record<keyof LogKey, Column>): Column[] {
  return [t.blockNumber, t.transactionIndex, t.logIndex, t.occurrence];
}

export function logPrimaryKey(
  name: string,
  t: Record<keyof LogKey, AnyPgColumn>,
  ...more: AnyPgColumn[]
): PrimaryKeyBuilder {
  return primaryKey({
    name,
    columns: [t.chainId, ...logPosition(t), ...more],
  });
}
