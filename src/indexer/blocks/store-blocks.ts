import { sql } from 'drizzle-orm';
import { anyOf, toHex } from '../../columns/index.js';
import { type Database, queryRows } from '../../drivers/database.js';
import { copyInto } from '../../pg/copy/copy-into.js';
import { blocks, logs, tokenTransfers, transactions } from '../../schema/tables.js';
import { shorten } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import type { Counts } from '../engine/progress.js';
import type { BlockRows } from './block-rows.js';

/** Until the transaction ends, no other process writes this chain's blocks. */
export async function lockChain(tx: Database, chainId: bigint): Promise<void> {
  await tx.execute(sql`select pg_advisory_xact_lock(hashtextextended(${`drizzle-evm blocks ${chainId}`}, 0))`);
}

/**
 * Stores the blocks that are not stored yet, inside the caller's transaction. `explain` may add to the error for a
 * block whose number is stored with another hash.
 */
export async function storeBlocks(
  tx: Database,
  chainId: bigint,
  all: readonly BlockRows[],
  explain: (error: EvmError, rows: BlockRows) => EvmError = (error) => error,
): Promise<Counts> {
  await lockChain(tx, chainId);
  const numbers = all.map(({ block }) => block.number);
  const stored = await queryRows<{ number: string; hash: string }>(
    tx,
    sql`select ${blocks.number}::text number, ${toHex(blocks.hash)} hash from ${blocks}
        where ${blocks.chainId} = ${String(chainId)} and ${anyOf(blocks.number, numbers)}`,
  );
  const hashes = new Map(stored.map(({ number, hash }) => [Number(number), hash]));
  const fresh = all.filter((rows) => {
    const { number, hash } = rows.header;
    const known = hashes.get(number);
    if (known === undefined || known === hash) return known === undefined;
    const clash = `block ${number} of chain ${chainId} is ${shorten(hash)} here, but is stored as ${shorten(known)}`;
    const remedy = 'If it is of another chain, pass its chain id; if the stored one is stale, delete its rows first';
    throw explain(new EvmError('block_conflict', `${clash}. ${remedy}`), rows);
  });
  const transfers = fresh.flatMap((rows) => rows.transfers);
  const transfersOf = (standard: string): number => transfers.filter((row) => row.standard === standard).length;
  const transactionRows = fresh.flatMap((rows) => rows.transactions);
  const logRows = fresh.flatMap((rows) => rows.logs);
  if (fresh.length)
    await copyInto(
      tx,
      blocks,
      fresh.map((rows) => rows.block),
    );
  if (transactionRows.length) await copyInto(tx, transactions, transactionRows);
  if (logRows.length) await copyInto(tx, logs, logRows);
  if (transfers.length) await copyInto(tx, tokenTransfers, transfers);
  return {
    rows: fresh.length + transactionRows.length + logRows.length + transfers.length,
    blocks: fresh.length,
    transactions: transactionRows.length,
    logs: logRows.length,
    missingReceipts: fresh.reduce((sum, rows) => sum + rows.missingReceipts, 0),
    erc20: transfersOf('erc20'),
    erc721: transfersOf('erc721'),
    erc1155: transfersOf('erc1155'),
    undecoded: fresh.reduce((sum, rows) => sum + rows.undecoded, 0),
  };
}
