import { type ExtraConfigColumn, type IndexBuilder, index } from 'drizzle-orm/pg-core';

/**
 * Two indexes for each address column, which give its rows in order of `position`: on all chains, and on one.
 *
 * Neither can stand in for the other, as an address may have any number of later blocks on another chain. The chain id
 * leads the second because Postgres prices an index by its first column: led by the address, it would look dearer than
 * a walk back along the primary key, which reads the whole table for an address that was busy and has gone quiet.
 */
export function historyIndexes(
  table: string,
  chainId: ExtraConfigColumn,
  addresses: ExtraConfigColumn[],
  position: ExtraConfigColumn[],
): IndexBuilder[] {
  return addresses.flatMap((address) => [
    index(`${table}_${address.name}_history_idx`).on(address, ...position),
    index(`${table}_${address.name}_chain_history_idx`).on(chainId, address, ...position),
  ]);
}
