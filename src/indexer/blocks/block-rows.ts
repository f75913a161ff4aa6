import { type Header, readHeader, requireSeconds, transactionList } from '../../chain/replies/block.js';
import type { BlockReceipts } from '../../chain/replies/block-receipts.js';
import { type Fields, fieldsOf, orNull } from '../../chain/replies/fields.js';
import { type NodeTransaction, readTransaction } from '../../chain/replies/transaction.js';
import { blockData, lowerAddress, ZERO_HASH } from '../../chain/replies/values.js';
import { distinctLogs } from '../../chain/scan/distinct-logs.js';
import type { NodeClient } from '../../chain/scan/node-client.js';
import { fetchReceipts } from '../../chain/scan/receipts.js';
import type { blocks, logs, tokenTransfers, transactions } from '../../schema/tables.js';
import { EvmError, locate } from '../../types/errors.js';
import { Uint256 } from '../../types/integer.js';
import { rawLogRow } from './raw-log.js';
import { transfersIn } from './token-transfers.js';

type TransactionRow = typeof transactions.$inferInsert;

/** A block that still lacks its receipts. */
export interface Block {
  readonly header: Header;
  readonly row: typeof blocks.$inferInsert;
  readonly transactions: readonly NodeTransaction[];
}

/** All that the chain tables hold of one block. */
export interface BlockRows {
  readonly header: Header;
  readonly block: typeof blocks.$inferInsert;
  readonly transactions: readonly TransactionRow[];
  readonly logs: readonly (typeof logs.$inferInsert)[];
  readonly transfers: readonly (typeof tokenTransfers.$inferInsert)[];
  /** Logs with a transfer's first topic and another shape. They are in `logs` only. */
  readonly undecoded: number;
  /** Transactions with no receipt, whose status is NULL. */
  readonly missingReceipts: number;
}

function readSigned(raw: unknown, chainId: bigint): NodeTransaction {
  const transaction = readTransaction(raw);
  // A legacy transaction has its chain in `v`, from 35 up. For a lower one, as Sonic's own have, nodes derive nonsense.
  const { type, v } = raw as Fields;
  if (!Number(type) && Number(v ?? 35) < 35) return transaction;
  // Transactions from before replay protection have none, or 0.
  const signedFor = blockData((input) => fieldsOf(input)('chainId', orNull(Uint256.cast)), raw) || chainId;
  if (signedFor === chainId) return transaction;
  throw new EvmError('wrong_chain', `it is signed for chain ${signedFor}, not chain ${chainId}`);
}

/** Reads the result of `eth_getBlockByNumber(n, true)`. */
export function readBlock(input: unknown, chainId: bigint): Block {
  const header = readHeader(input);
  requireSeconds(header);
  const read = fieldsOf(input);
  const { hash, parentHash = ZERO_HASH, timestamp } = header;
  const number = BigInt(header.number);
  const listed = read('transactions', transactionList).map((transaction, index) => {
    try {
      return readSigned(transaction, chainId);
    } catch (error) {
      throw locate(error, `transaction ${index} of block ${number}`);
    }
  });
  const miner = blockData(() => read('miner', lowerAddress), input);
  return { header, row: { chainId, number, hash, parentHash, miner, timestamp }, transactions: listed };
}

function transactionRows({ row, transactions }: Block, { own }: BlockReceipts): TransactionRow[] {
  // The node's indexes are the ones that its logs name. Positions serve only where those could not be a key.
  const indexes = new Set(transactions.map(({ index }) => index));
  const numbered = indexes.size === transactions.length && !indexes.has(null);
  return transactions.map(({ hash, index, from, to, value, input }, position) => {
    const { status = null, contractAddress = null } = own[position] ?? {};
    return {
      chainId: row.chainId,
      blockNumber: row.number,
      transactionIndex: BigInt(numbered ? (index as number) : position),
      hash,
      fromAddress: from,
      toAddress: to,
      value,
      input,
      status: status === null ? null : BigInt(status),
      contractAddress,
    };
  });
}

export function blockRows(block: Block, receipts: BlockReceipts): BlockRows {
  const { header, row } = block;
  const logRows: BlockRows['logs'][number][] = [];
  const transfers: BlockRows['transfers'][number][] = [];
  let undecoded = 0;
  for (const [log, occurrence] of distinctLogs(receipts.logs)) {
    const logRow = rawLogRow(row.chainId, log, occurrence);
    logRows.push(logRow);
    const found = transfersIn(log);
    if (!found) undecoded++;
    for (const [index, transfer] of (found ?? []).entries()) {
      transfers.push({ ...logRow, ...transfer, token: log.address, batchIndex: BigInt(index) });
    }
  }
  const missingReceipts = receipts.own.filter((receipt) => !receipt).length;
  const rows = transactionRows(block, receipts);
  return { header, block: row, transactions: rows, logs: logRows, transfers, undecoded, missingReceipts };
}

/** The header at this height, and its block's rows unless the chain skips the height. */
export async function fetchBlockRows(
  node: NodeClient,
  chainId: bigint,
  number: number,
): Promise<{ readonly header: Header; readonly rows: BlockRows | undefined }> {
  const [header, raw] = await node.block(number, true);
  if (header.skipped) return { header, rows: undefined };
  const block = readBlock(raw, chainId);
  return { header, rows: blockRows(block, await fetchReceipts(node, header, block.transactions)) };
}

export function weightOf(rows: BlockRows): number {
  const bytes = rows.transactions.reduce((sum, { input }) => sum + input.length, 0);
  return 1 + rows.transactions.length + rows.logs.length + bytes / 1000;
}
