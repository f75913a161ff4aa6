// Fetches the values of the `transaction` columns. In each block, one transaction is asked for by its hash, and several by
// their block. The same goes for receipts.

import { transactionList } from '../../chain/replies/block.js';
import type { Fields } from '../../chain/replies/fields.js';
import { readGas } from '../../chain/replies/receipt.js';
import { readNonce, readTransaction } from '../../chain/replies/transaction.js';
import { list } from '../../chain/replies/values.js';
import { LackingError, type NodeClient } from '../../chain/scan/node-client.js';
import { HashMismatchError } from '../engine/errors.js';
import type { Row } from '../tables/write.js';
import { keyOfField, NO_TRANSACTION, type TransactionField, type TransactionValues } from './transaction-columns.js';

/** Transactions of one block. */
interface BlockTransactions {
  readonly number: number;
  readonly blockHash: unknown;
  readonly hashes: readonly unknown[];
}

/** What the node sent, by the transaction's hash. It has nothing for a system log, which is in no transaction. */
type Replies = Map<unknown, unknown>;

const isOfReceipt = (field: TransactionField): boolean => field === 'gasUsed' || field === 'effectiveGasPrice';
const hashIn = (reply: unknown, key: string): string => String((reply as Fields | null)?.[key]).toLowerCase();

/**
 * Asks in the way that takes fewer calls, and then in the other way for whatever is missing. A node may index only recent
 * transactions by their hash, have one in a block of another fork, or lack the method for a block's receipts.
 */
async function askBothWays(
  node: NodeClient,
  { blockHash, hashes }: BlockTransactions,
  methodByHash: string,
  ofBlock: () => Promise<readonly (readonly [hash: unknown, reply: unknown])[]>,
): Promise<Replies> {
  const found: Replies = new Map();
  const lacking = (): unknown[] => hashes.filter((hash) => !found.has(hash));
  async function byHash(hash: unknown): Promise<void> {
    const reply = await node.callOrNull(methodByHash, [hash], 1);
    if (hashIn(reply, 'blockHash') === blockHash) found.set(hash, reply);
  }
  const singly = (): Promise<unknown> => Promise.all(lacking().map(byHash));
  async function byBlock(): Promise<void> {
    for (const [hash, reply] of await ofBlock()) found.set(hash, reply);
  }
  for (const ask of hashes.length === 1 ? [singly, byBlock] : [byBlock, singly]) {
    if (lacking().length) await ask();
  }
  return found;
}

function transactionsOf(node: NodeClient, wanted: BlockTransactions): Promise<Replies> {
  return askBothWays(node, wanted, 'eth_getTransactionByHash', async () => {
    const [header, block] = await node.block(wanted.number, true);
    if (header.hash !== wanted.blockHash) throw new HashMismatchError(header.number);
    return transactionList((block as Fields).transactions).map((each, at) => [header.transactions[at], each]);
  });
}

async function receiptsOf(node: NodeClient, wanted: BlockTransactions): Promise<Replies> {
  const found = await askBothWays(node, wanted, 'eth_getTransactionReceipt', async () =>
    list(await node.someReceipts(wanted.number, true))
      .filter((receipt) => hashIn(receipt, 'blockHash') === wanted.blockHash)
      .map((receipt) => [hashIn(receipt, 'transactionHash'), receipt]),
  );
  const lacking = wanted.hashes.filter((hash) => !found.has(hash));
  if (lacking.length === 0) return found;
  // Only the header tells a system log from a receipt that the node has failed to give.
  const header = await node.header(wanted.number);
  if (header.hash !== wanted.blockHash) throw new HashMismatchError(header.number);
  const lost = lacking.find((hash) => header.transactions.includes(hash as string));
  if (lost) throw new LackingError(`eth_getTransactionReceipt for ${lost} in block ${header.number}`);
  return found;
}

type Entry = readonly [row: Row, fields: readonly TransactionField[]];

async function fillBlock(node: NodeClient, entries: readonly Entry[]): Promise<void> {
  const { blockNumber, blockHash } = (entries[0] as Entry)[0];
  async function fetchFor(isNeeded: typeof isOfReceipt, fetch: typeof receiptsOf): Promise<Replies> {
    const hashes = [
      ...new Set(entries.flatMap(([row, fields]) => (fields.some(isNeeded) ? [row.transactionHash] : []))),
    ];
    return hashes.length ? fetch(node, { number: Number(blockNumber), blockHash, hashes }) : new Map();
  }
  const [transactions, receipts] = await Promise.all([
    fetchFor((field) => !isOfReceipt(field), transactionsOf),
    fetchFor(isOfReceipt, receiptsOf),
  ]);
  const read = new Map<unknown, TransactionValues>();
  const needsNonce = entries.some(([, fields]) => fields.includes('nonce'));
  for (const [row, fields] of entries) {
    const hash = row.transactionHash;
    const [transaction, receipt] = [transactions.get(hash), receipts.get(hash)];
    const values = read.get(hash) ?? {
      ...NO_TRANSACTION,
      ...(transaction ? readTransaction(transaction) : {}),
      ...(transaction && needsNonce ? { nonce: readNonce(transaction) } : {}),
      ...(receipt ? readGas(receipt) : {}),
    };
    read.set(hash, values);
    for (const field of fields) row[keyOfField(field)] = values[field];
  }
}

/** Sets these fields in the rows. A transaction or a receipt is fetched once, however many tables have its logs. */
export async function addTransactions(
  node: NodeClient,
  tables: readonly { readonly fields: readonly TransactionField[]; readonly rows: readonly Row[] }[],
): Promise<void> {
  const byBlock = new Map<unknown, Entry[]>();
  for (const { fields, rows } of tables) {
    for (const row of fields.length ? rows : []) {
      if (!byBlock.has(row.blockHash)) byBlock.set(row.blockHash, []);
      byBlock.get(row.blockHash)?.push([row, fields]);
    }
  }
  await Promise.all([...byBlock.values()].map((entries) => fillBlock(node, entries)));
}
