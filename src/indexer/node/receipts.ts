import { Hash } from '../../types/bytes.js';
import { shorten } from '../../types/describe.js';
import { locate } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { bloomOf } from './bloom.js';
import {
  belongsTo,
  bloom,
  field,
  fields,
  type Header,
  invalidBlock,
  type Log,
  list,
  lowerAddress,
  optional,
  quantity,
  readLog,
} from './replies.js';

export interface Receipt {
  readonly transactionHash: Hex;
  readonly status: number | null;
  readonly contractAddress: Hex | null;
  readonly logs: readonly Log[];
}

function status(input: unknown): number {
  const value = quantity(input);
  if (value > 1) throw invalidBlock(`expected 0 or 1, got ${value}`);
  return value;
}

function readReceipt(input: unknown, header: Header): Receipt {
  const receipt = fields(input, 'a receipt');
  const blockHash = field(receipt, 'blockHash', Hash.cast);
  if (blockHash !== header.hash) {
    const other = `block ${field(receipt, 'blockNumber', quantity)} (${shorten(blockHash)})`;
    throw invalidBlock(`it is of another block: ${other}, not block ${header.number} (${shorten(header.hash)})`);
  }
  const given = field(receipt, 'logs', list).map(readLog);
  const logs = given.filter((log) => belongsTo(log, header));
  // Logs of another fork may stand beside the real ones, or in their place. Only the bloom can tell which.
  if (logs.length < given.length || logs.length === 0) {
    const expected = field(receipt, 'logsBloom', bloom);
    if (expected && expected !== bloomOf(logs.flatMap((log) => [log.address, ...log.topics]))) {
      throw invalidBlock('its bloom shows logs that are missing, removed or of another block');
    }
  }
  return {
    transactionHash: field(receipt, 'transactionHash', Hash.cast),
    status: field(receipt, 'status', optional(status)),
    contractAddress: field(receipt, 'contractAddress', optional(lowerAddress)),
    logs,
  };
}

/** One receipt for each of the block's transactions, in their order. Anything less or more is refused. */
export function readReceipts(input: unknown, header: Header, transactions: readonly Hex[]): Receipt[] {
  const receipts = list(input).map((receipt, index) => {
    try {
      return readReceipt(receipt, header);
    } catch (error) {
      throw locate(error, `receipt ${index}`);
    }
  });
  if (receipts.length !== transactions.length) {
    throw invalidBlock(
      `expected the ${transactions.length} receipts of block ${header.number}, got ${receipts.length}`,
    );
  }
  const byHash = new Map(receipts.map((receipt) => [receipt.transactionHash, receipt]));
  return transactions.map((hash) => {
    const receipt = byHash.get(hash);
    if (!receipt) throw invalidBlock(`the transaction ${shorten(hash)} of block ${header.number} has no receipt`);
    return receipt;
  });
}
