import type { blocks, logs, tokenTransfers, transactions } from '../../schema/tables.js';
import { Bytes, Hash } from '../../types/bytes.js';
import { EvmError, locate } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { Uint256 } from '../../types/integer.js';
import { distinctLogs, rawLogRow } from '../node/distinct-logs.js';
import type { Receipt } from '../node/receipts.js';
import { field, fields, type Header, invalidBlock, list, lowerAddress, optional, readHeader } from '../node/replies.js';
import { transfersIn } from './token-transfers.js';

type TransactionRow = typeof transactions.$inferInsert;

/** A block that still lacks its receipts. */
export interface Block {
  readonly header: Header;
  readonly row: typeof blocks.$inferInsert;
  readonly transactions: readonly TransactionRow[];
  readonly transactionHashes: readonly Hex[];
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
}

function readTransaction(input: unknown, chainId: bigint, blockNumber: bigint, index: number): TransactionRow {
  if (typeof input === 'string') {
    throw invalidBlock(
      'got only its hash. Fetch the block with `true` as the second parameter of eth_getBlockByNumber',
    );
  }
  const transaction = fields(input, 'a transaction');
  // Transactions from before replay protection have none, or 0.
  const signedFor = field(transaction, 'chainId', optional(Uint256.cast)) || chainId;
  if (signedFor !== chainId)
    throw new EvmError('wrong_chain', `it is signed for chain ${signedFor}, not chain ${chainId}`);
  return {
    chainId,
    blockNumber,
    transactionIndex: BigInt(index),
    hash: field(transaction, 'hash', Hash.cast),
    fromAddress: field(transaction, 'from', lowerAddress),
    toAddress: field(transaction, 'to', optional(lowerAddress)),
    value: field(transaction, 'value', Uint256.cast),
    input: field(transaction, 'input', Bytes.cast),
  };
}

/** Reads the result of `eth_getBlockByNumber(n, true)`. */
export function readBlock(input: unknown, chainId: bigint): Block {
  const header = readHeader(input);
  const block = fields(input, 'a block');
  const { hash, parentHash, timestamp } = header;
  const number = BigInt(header.number);
  const transactions = list(block.transactions).map((transaction, index) => {
    try {
      return readTransaction(transaction, chainId, number, index);
    } catch (error) {
      throw locate(error, `transaction ${index} of block ${number}`);
    }
  });
  const row = { chainId, number, hash, parentHash, miner: field(block, 'miner', lowerAddress), timestamp };
  return { header, row, transactions, transactionHashes: transactions.map((transaction) => transaction.hash) };
}

/** `receipts` are those of the block's transactions, in order. */
export function blockRows({ header, row, transactions }: Block, receipts: readonly Receipt[]): BlockRows {
  const logRows: BlockRows['logs'][number][] = [];
  const transfers: BlockRows['transfers'][number][] = [];
  let undecoded = 0;
  for (const [log, occurrence] of distinctLogs(receipts.flatMap((receipt) => receipt.logs))) {
    const logRow = rawLogRow(row.chainId, log, occurrence);
    logRows.push(logRow);
    const found = transfersIn(log);
    if (!found) undecoded++;
    for (const [index, transfer] of (found ?? []).entries()) {
      transfers.push({ ...logRow, ...transfer, token: log.address, batchIndex: BigInt(index) });
    }
  }
  const withOutcome = transactions.map((transaction, index) => {
    const { status, contractAddress } = receipts[index] as Receipt;
    return { ...transaction, status: status === null ? null : BigInt(status), contractAddress };
  });
  return { header, block: row, transactions: withOutcome, logs: logRows, transfers, undecoded };
}

export function weightOf(rows: BlockRows): number {
  const bytes = rows.transactions.reduce((sum, { input }) => sum + input.length, 0);
  return 1 + rows.transactions.length + rows.logs.length + bytes / 1000;
}
