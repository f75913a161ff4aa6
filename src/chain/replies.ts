// What a node sends, in canonical values.
import { reporting } from '../abi/faults.js';
import { Address } from '../types/address.js';
import { Bool } from '../types/bool.js';
import { Bytes, Hash } from '../types/bytes.js';
import { EvmError } from '../types/errors.js';
import type { Hex } from '../types/hex.js';
import { Uint256 } from '../types/integer.js';
import { type Cast, fieldsOf, listOf, orNull, Uint64 } from './fields.js';
import { type Connection, rpc } from './rpc.js';

/** A block's header, with its transactions as hashes or in full. */
export interface Block<Entry = Hex> {
  readonly number: bigint;
  readonly hash: Hex;
  readonly parentHash: Hex;
  readonly timestamp: Date;
  readonly miner: Hex;
  readonly gasUsed: bigint;
  readonly gasLimit: bigint;
  /** `null` before EIP-1559. */
  readonly baseFeePerGas: bigint | null;
  readonly stateRoot: Hex;
  readonly transactionsRoot: Hex;
  readonly receiptsRoot: Hex;
  readonly extraData: Hex;
  readonly transactions: Entry[];
}

/** The block being built, to which most nodes give no hash or miner yet. */
export type PendingBlock<Entry = Hex> = Omit<Block<Entry>, 'hash' | 'miner'> & {
  readonly hash: Hex | null;
  readonly miner: Hex | null;
};

/** A transaction in a block. */
export interface BlockTransaction {
  readonly hash: Hex;
  readonly transactionIndex: bigint;
  /** 0 for a legacy transaction, 2 for EIP-1559, and so on. */
  readonly type: bigint;
  readonly from: Hex;
  /** `null` when it creates a contract. */
  readonly to: Hex | null;
  readonly nonce: bigint;
  readonly value: bigint;
  readonly input: Hex;
  readonly gasLimit: bigint;
  readonly gasPrice: bigint | null;
  readonly maxFeePerGas: bigint | null;
  readonly maxPriorityFeePerGas: bigint | null;
}

export interface Log {
  readonly address: Hex;
  readonly topics: Hex[];
  readonly data: Hex;
  readonly blockNumber: bigint;
  readonly blockHash: Hex;
  readonly transactionHash: Hex;
  readonly transactionIndex: bigint;
  readonly logIndex: bigint;
  /** True when a reorg has undone a log that a filter or a listener gave before. */
  readonly removed: boolean;
}

export interface Receipt {
  readonly transactionHash: Hex;
  readonly transactionIndex: bigint;
  readonly blockNumber: bigint;
  readonly blockHash: Hex;
  readonly from: Hex;
  readonly to: Hex | null;
  readonly contractAddress: Hex | null;
  /** Whether it succeeded. `null` before Byzantium, when receipts did not say. */
  readonly status: boolean | null;
  readonly gasUsed: bigint;
  readonly effectiveGasPrice: bigint | null;
  readonly logs: Log[];
}

function toDate(input: unknown): Date {
  const date = new Date(1000 * Number(Uint64.cast(input)));
  if (Number.isNaN(date.getTime())) throw new EvmError('out_of_range', 'expected a time that a Date can hold');
  return date;
}

export function toTransaction(raw: unknown): BlockTransaction {
  const read = fieldsOf(raw);
  return {
    hash: read('hash', Hash.cast),
    transactionIndex: read('transactionIndex', Uint64.cast),
    type: read('type', orNull(Uint64.cast)) ?? 0n,
    from: read('from', Address.cast),
    to: read('to', orNull(Address.cast)),
    nonce: read('nonce', Uint256.cast),
    value: read('value', Uint256.cast),
    input: read('input', Bytes.cast),
    gasLimit: read('gas', Uint64.cast),
    gasPrice: read('gasPrice', orNull(Uint256.cast)),
    maxFeePerGas: read('maxFeePerGas', orNull(Uint256.cast)),
    maxPriorityFeePerGas: read('maxPriorityFeePerGas', orNull(Uint256.cast)),
  };
}

export function toBlock<Entry>(raw: unknown, entry: Cast<Entry>, pending: boolean): PendingBlock<Entry> {
  const read = fieldsOf(raw);
  return {
    number: read('number', Uint64.cast),
    hash: read('hash', pending ? orNull(Hash.cast) : Hash.cast),
    parentHash: read('parentHash', Hash.cast),
    timestamp: read('timestamp', toDate),
    miner: read('miner', pending ? orNull(Address.cast) : Address.cast),
    gasUsed: read('gasUsed', Uint64.cast),
    gasLimit: read('gasLimit', Uint64.cast),
    baseFeePerGas: read('baseFeePerGas', orNull(Uint256.cast)),
    stateRoot: read('stateRoot', Bytes.cast),
    transactionsRoot: read('transactionsRoot', Hash.cast),
    receiptsRoot: read('receiptsRoot', Hash.cast),
    extraData: read('extraData', Bytes.cast),
    transactions: read('transactions', listOf(entry)),
  };
}

export function toLog(raw: unknown): Log {
  const read = fieldsOf(raw);
  return {
    address: read('address', Address.cast),
    topics: read('topics', listOf(Hash.cast)),
    data: read('data', Bytes.cast),
    blockNumber: read('blockNumber', Uint64.cast),
    blockHash: read('blockHash', Hash.cast),
    transactionHash: read('transactionHash', Hash.cast),
    transactionIndex: read('transactionIndex', Uint64.cast),
    logIndex: read('logIndex', Uint64.cast),
    removed: read('removed', orNull(Bool.cast)) ?? false,
  };
}

export function toReceipt(raw: unknown): Receipt {
  const read = fieldsOf(raw);
  return {
    transactionHash: read('transactionHash', Hash.cast),
    transactionIndex: read('transactionIndex', Uint64.cast),
    blockNumber: read('blockNumber', Uint64.cast),
    blockHash: read('blockHash', Hash.cast),
    from: read('from', Address.cast),
    to: read('to', orNull(Address.cast)),
    contractAddress: read('contractAddress', orNull(Address.cast)),
    status: read(
      'status',
      orNull((status) => Bool.cast(Uint64.cast(status))),
    ),
    gasUsed: read('gasUsed', Uint64.cast),
    effectiveGasPrice: read('effectiveGasPrice', orNull(Uint256.cast)),
    logs: read('logs', listOf(toLog)),
  };
}

/** A call whose result goes through a cast. A result that fails it is a `decode_error`. */
export async function ask<Value>(
  chain: Connection,
  method: string,
  params: unknown[],
  cast: Cast<Value>,
  signal?: AbortSignal,
): Promise<Value> {
  const result = await rpc(chain, method, params, { signal });
  return reporting('decode_error', (path) => {
    path.push(`the node's reply to ${method}`);
    return cast(result);
  });
}
