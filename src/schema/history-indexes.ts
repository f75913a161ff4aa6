import { type ExtraConfigColumn, type IndexBuilder, index } from 'drizzle-orm/pg-core';
import { fitName } from '../columns/names.js';

/**
 * Two indexes for each address column, which give its rows by block: on all chains, and on one. Postgres sorts the
 * rows of a block by itself.
 *
 * Neither can stand in for the other, as an address may have any number of later blocks on another chain. The chain id
 * leads the second because Postgres prices an index by its first column: led by the address, it would look dearer than
 * a walk back along the primary key, which reads the whole table for an address that was busy and has gone quiet.
 * The transaction's index is there for the same reason: without it, that walk wins wherever a table has two chains.
 */
export function historyIndexes(
  table: string,
  {
    chainId,
    blockNumber,
    transactionIndex,
  }: Readonly<Record<'chainId' | 'blockNumber' | 'transactionIndex', ExtraConfigColumn>>,
  addresses: readonly ExtraConfigColumn[],
): IndexBuilder[] {
  return addresses.flatMap((address) => [
    index(fitName(`${table}_${address.name}_block_idx`)).on(address, blockNumber),
    index(fitName(`${table}_${address.name}_chain_block_idx`)).on(chainId, address, blockNumber, transactionIndex),
  ]);
}
