// Keeps the answers for replaced blocks out of `evm.call_results`.
//
// A reorg deletes them in the commit that removes the blocks' events, and a projection saves only answers whose events
// are still there. The two take one lock just before they commit, so that the later one sees what the earlier one did.

import { type SQL, sql } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import { ZERO_HASH } from '../../../chain/replies/values.js';
import { anyOf } from '../../../columns/index.js';
import { type Database, queryRows } from '../../../drivers/database.js';
import { callResults } from '../../../schema/indexer-tables.js';
import type { Hex } from '../../../types/hex.js';
import type { Consumer } from '../../engine/consumer.js';
import { layoutOf } from '../../tables/kind.js';
import { blockColumn, scopeOf, type TableRows } from '../../tables/rows.js';

/** In place of a block's hash, for an answer that holds at every block. */
export const ANY_BLOCK: Hex = ZERO_HASH;

const lockKey = (chainId: bigint): SQL => sql`hashtextextended(${`drizzle-evm call_results ${chainId}`}, 0)`;

/** The hashes of the blocks that the matching rows are from. */
async function hashesOf(tx: Database, rows: TableRows, where: SQL): Promise<Hex[]> {
  const column = sql.raw(layoutOf(rows.table).hash);
  const found = await queryRows<{ hash: string }>(
    tx,
    sql`select distinct encode(${column}, 'hex') as hash from ${rows.table} where ${scopeOf(rows)} and ${where}`,
  );
  return found.map(({ hash }): Hex => `0x${hash}`);
}

/** Deletes the answers at these blocks, and those for all blocks that their events asked for. */
async function deleteAnswers(tx: Database, chainId: bigint, hashes: readonly Hex[]): Promise<void> {
  if (hashes.length === 0) return;
  const under = (some: readonly Hex[]): SQL =>
    sql`chain_id = ${String(chainId)} and ${anyOf(callResults.blockHash, some)}`;
  await tx.execute(sql`select pg_advisory_xact_lock(${lockKey(chainId)})::text`);
  await tx.execute(sql`
    with gone as (delete from ${callResults} where ${under(hashes)} returning request)
    delete from ${callResults} where ${under([ANY_BLOCK])} and request = any(array(select request from gone))`);
}

/** Part of every `sync`, since the projection that stored an answer may be in another process. */
export const answerCleanup: Consumer = {
  listen(tx, { chainId }) {
    const removed: Hex[][] = [];
    return {
      removing: async (_target, rows, where) => void removed.push(await hashesOf(tx, rows, where)),
      finish: () => deleteAnswers(tx, chainId, removed.flat()),
    };
  },
};

/** The hashes that the event tables have at these heights. No reorg commits from here to the transaction's end. */
export async function lockStoredBlocks(
  tx: Database,
  chainId: bigint,
  tables: Iterable<PgTable>,
  numbers: ReadonlySet<bigint>,
): Promise<Set<Hex>> {
  await tx.execute(sql`select pg_advisory_xact_lock_shared(${lockKey(chainId)})::text`);
  const stored = new Set<Hex>();
  for (const table of tables) {
    const where = sql`${blockColumn(table)} = any(${`{${[...numbers]}}`}::text::bigint[])`;
    for (const hash of await hashesOf(tx, { table, chainId, name: '' }, where)) stored.add(hash);
  }
  return stored;
}
