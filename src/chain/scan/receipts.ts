// All receipts of a block: the one answer that shows by itself that it is complete.
import { Hash } from '../../types/bytes.js';
import { type Header, transactionList } from '../replies/block.js';
import { type BlockReceipts, matchReceipts, readReceipts, type TransactionRef } from '../replies/block-receipts.js';
import { bloomExceeds, bloomOf, hasLogsOutsideBlooms } from '../replies/bloom.js';
import { type Fields, field, listOf } from '../replies/fields.js';
import { belongsTo, looksCapped, type NodeLog, readLog } from '../replies/log.js';
import { type NodeTransaction, readTransaction } from '../replies/transaction.js';
import { blockData, invalidBlock, list } from '../replies/values.js';
import { classify, lacksBlock, mayBeLimit } from '../transport/failures.js';
import { type NodeClient, orRefusal } from './node-client.js';

export async function fetchTransactions(node: NodeClient, header: Header): Promise<NodeTransaction[]> {
  const [again, block] = await node.block(header.number, true);
  if (again.hash !== header.hash) throw invalidBlock(`block ${header.number} was replaced while it was being read`);
  return transactionList((block as Fields).transactions).map(readTransaction);
}

/** Asks singly for the receipts that `given` leaves out. */
export async function completeReceipts(
  node: NodeClient,
  header: Header,
  given: unknown,
  known?: readonly TransactionRef[],
): Promise<BlockReceipts> {
  const { allowMissingReceipts } = node.state;
  const listed = readReceipts(given, header);
  const have = new Set(listed.map(({ transactionHash }) => transactionHash));
  const toRef = (hash: unknown): TransactionRef => ({ hash: Hash.cast(hash), index: null });
  const refs = (): TransactionRef[] =>
    blockData((all) => field('transactions', listOf(toRef), all), header.transactions);
  // Only the transaction's own index can choose between two receipts for it.
  const transactions = known ?? (have.size < listed.length ? await fetchTransactions(node, header) : refs());
  const left = transactions.filter(({ hash }) => !have.has(hash));
  const replies = await Promise.all(left.map(({ hash }) => node.callOrNull('eth_getTransactionReceipt', [hash])));
  // A transaction that was kept with no receipt may have been mined again, and have one in another block.
  const isOfBlock = (reply: unknown): boolean => String((reply as Fields).blockHash).toLowerCase() === header.hash;
  const found = replies.filter((reply) => reply !== null && (!allowMissingReceipts || isOfBlock(reply)));
  return matchReceipts([...listed, ...readReceipts(found, header)], header, transactions, allowMissingReceipts);
}

/** System logs that no receipt holds, as zkSync has. Asked for on such a chain, or if the bloom has more than the receipts'. */
async function systemLogs(node: NodeClient, header: Header, { own, extra, logs }: BlockReceipts): Promise<NodeLog[]> {
  const blooms = [...own, ...extra].map((receipt) => receipt?.bloom);
  if (!hasLogsOutsideBlooms(node.state.chainId) && !bloomExceeds(header.bloom, blooms)) return [];
  const reply = await node.call('eth_getLogs', [{ blockHash: header.hash }]).catch((error) => {
    if (!mayBeLimit(error) || classify(error) !== 'other' || lacksBlock(error)) throw error;
  });
  if (reply === undefined) return [];
  const all = list(reply)
    .map(readLog)
    .filter((log) => belongsTo(log, header));
  if (all.length === 0 && logs.length > 0) {
    throw invalidBlock(`the node has no logs for block ${header.number}, whose receipts have some: it may be behind`);
  }
  const keyOf = ({ transactionHash, logIndex }: NodeLog): string => `${transactionHash} ${logIndex}`;
  const held = new Set(logs.map(keyOf));
  const withReceipt = new Set(own.map((receipt) => receipt?.transactionHash));
  return all.filter((log) => !withReceipt.has(log.transactionHash) && !held.has(keyOf(log)));
}

/** The block's receipts, and all of its logs. */
export async function fetchReceipts(
  node: NodeClient,
  header: Header,
  transactions?: readonly TransactionRef[],
): Promise<BlockReceipts> {
  const hasTransactions = header.transactions.length > 0;
  const listed = hasTransactions || header.bloom ? await node.someReceipts(header.number, hasTransactions) : [];
  const receipts = await completeReceipts(node, header, listed, transactions);
  return { ...receipts, logs: receipts.logs.concat(await systemLogs(node, header, receipts)) };
}

/** All logs of a block, numbered as `eth_getLogs` numbers them where it will: some nodes' receipts differ. */
export async function allLogs(node: NodeClient, header: Header): Promise<readonly NodeLog[]> {
  const reply = await orRefusal(node.call('eth_getLogs', [{ blockHash: header.hash }]));
  const logs = Array.isArray(reply) && !looksCapped(reply) ? reply.map(readLog) : [];
  if (logs.length && logs.every((log) => belongsTo(log, header))) return logs;
  return (await fetchReceipts(node, header)).logs;
}

/** The bloom that the block's logs make. */
export async function bloomOfBlock(node: NodeClient, header: Header): Promise<Header['bloom']> {
  const ofLogs = (logs: readonly NodeLog[]): Header['bloom'] =>
    bloomOf([...new Set(logs.flatMap(({ address, topics }) => [address, ...topics]))]);
  const bloom = ofLogs(await allLogs(node, header));
  // If it only lacks some of the header's bits, the reply may have been cut short, which receipts cannot be.
  const mayBeCut = bloom !== header.bloom && !bloomExceeds(bloom, [header.bloom]);
  return mayBeCut ? ofLogs((await fetchReceipts(node, header)).logs) : bloom;
}
