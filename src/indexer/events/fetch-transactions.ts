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
interface Wanted {
  readonly number: number;
  readonly blockHash: unknown;
  readonly hashes: readonly unknown[];
}

/** What the node sent, by the transaction's hash. It has nothing for a system log, which is in no transaction. */
type Replies = Map<unknown, unknown>;

const isOfReceipt = (field: TransactionField): boolean => field === 'gasUsed' || field === 'effectiveGasPrice';
const hashIn = (reply: unknown, key: string): string => String((reply as Fields | null)?.[key]).toLowerCase();

/** Nothing if the node indexes only recent transactions by their hash, or has this one in a block of another fork. */
async function byHash(node: NodeClient, method: string, hash: unknown, { blockHash }: Wanted): Promise<unknown> {
  const reply = await node.callOrNull(method, [hash], 1);
  return hashIn(reply, 'blockHash') === blockHash ? reply : undefined;
}

async function transactionsOf(node: NodeClient, wanted: Wanted): Promise<Replies> {
  const { number, blockHash, hashes } = wanted;
  const single = hashes.length === 1 && (await byHash(node, 'eth_getTransactionByHash', hashes[0], wanted));
  if (single) return new Map([[hashes[0], single]]);
  const [header, block] = await node.block(number, true);
  if (header.hash !== blockHash) throw new HashMismatchError(number);
  return new Map(transactionList((block as Fields).transactions).map((each, at) => [header.transactions[at], each]));
}

async function receiptsOf(node: NodeClient, wanted: Wanted): Promise<Replies> {
  const found: Replies = new Map();
  const lacking = (): unknown[] => wanted.hashes.filter((hash) => !found.get(hash));
  async function askSingly(): Promise<void> {
    const ask = async (hash: unknown): Promise<unknown> =>
      found.set(hash, await byHash(node, 'eth_getTransactionReceipt', hash, wanted));
    await Promise.all(lacking().map(ask));
  }
  async function askByBlock(): Promise<void> {
    for (const receipt of list(await node.someReceipts(wanted.number, true))) {
      if (hashIn(receipt, 'blockHash') === wanted.blockHash) found.set(hashIn(receipt, 'transactionHash'), receipt);
    }
  }
  for (const ask of wanted.hashes.length === 1 ? [askSingly, askByBlock] : [askByBlock, askSingly]) {
    if (lacking().length) await ask();
  }
  if (lacking().length === 0) return found;
  // Only the header tells a system log from a receipt that the node has failed to give.
  const header = await node.header(wanted.number);
  if (header.hash !== wanted.blockHash) throw new HashMismatchError(header.number);
  const lost = lacking().find((hash) => header.transactions.includes(hash as string));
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
      if (!byBlock.get(row.blockHash)?.push([row, fields])) byBlock.set(row.blockHash, [[row, fields]]);
    }
  }
  await Promise.all([...byBlock.values()].map((entries) => fillBlock(node, entries)));
}
