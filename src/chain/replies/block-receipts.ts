// Which receipt is whose. A node's list may repeat one, leave one out, or add one for system logs.
import { shorten } from '../../types/describe.js';
import { locate } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import type { Header } from './block.js';
import type { NodeLog } from './log.js';
import { type NodeReceipt, readReceipt } from './receipt.js';
import type { NodeTransaction } from './transaction.js';
import { invalidBlock, list, ZERO_HASH } from './values.js';

export type TransactionRef = Pick<NodeTransaction, 'hash' | 'index'>;

export interface BlockReceipts {
  /** For each transaction, in their order; `undefined` only where missing ones were allowed. */
  readonly own: readonly (NodeReceipt | undefined)[];
  /** Those of no transaction. */
  readonly extra: readonly NodeReceipt[];
  /** All of the block's. */
  readonly logs: readonly NodeLog[];
}

export function readReceipts(input: unknown, header: Header): NodeReceipt[] {
  return list(input).map((receipt, index) => {
    try {
      return readReceipt(receipt, header);
    } catch (error) {
      throw locate(error, `receipt ${index}`);
    }
  });
}

/** Celo names the block in place of a transaction, and Polygon's state sync comes from nobody. */
function isChainsOwn({ transactionHash, raw }: NodeReceipt, header: Header): boolean {
  return transactionHash === header.hash || transactionHash === ZERO_HASH || /^0x0{40}$/.test(String(raw.from));
}

/** One receipt for each transaction: of several, that with the transaction's own index. */
export function matchReceipts(
  receipts: readonly NodeReceipt[],
  header: Header,
  transactions: readonly TransactionRef[],
  allowMissing: boolean,
): BlockReceipts {
  const indexes = new Map(transactions.map(({ hash, index }) => [hash, index]));
  const byHash = new Map<Hex, NodeReceipt>();
  const extra: NodeReceipt[] = [];
  for (const receipt of receipts) {
    const hash = receipt.transactionHash;
    if (!indexes.has(hash)) extra.push(receipt);
    else if (!byHash.has(hash) || Number(receipt.raw.transactionIndex) === indexes.get(hash)) byHash.set(hash, receipt);
  }
  const stranger = extra.find((receipt) => !isChainsOwn(receipt, header));
  if (stranger) {
    const hash = shorten(stranger.transactionHash);
    throw invalidBlock(`there is a receipt for the transaction ${hash}, which block ${header.number} does not list`);
  }
  const lacking = allowMissing ? undefined : transactions.find(({ hash }) => !byHash.has(hash));
  if (lacking) {
    throw invalidBlock(
      `expected the ${indexes.size} receipts of block ${header.number}, got ${byHash.size}: the transaction ` +
        `${shorten(lacking.hash)} has no receipt. If this chain keeps such transactions, as Cronos does, set ` +
        'allowMissingReceipts (--allow-missing-receipts)',
    );
  }
  const logs = [...byHash.values(), ...extra].flatMap((receipt) => receipt.logs);
  return { own: transactions.map(({ hash }) => byHash.get(hash)), extra, logs };
}
