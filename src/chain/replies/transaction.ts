import { Address } from '../../types/address.js';
import { Bytes, Hash } from '../../types/bytes.js';
import type { Hex } from '../../types/hex.js';
import { Uint256 } from '../../types/integer.js';
import { type Fields, fieldsOf, orNull, Uint64 } from './fields.js';
import { blockData, invalidBlock, lowerAddress, quantity } from './values.js';

/** What is stored of a transaction, in lower case. Its type, and any field that is not here, stops nothing. */
export interface NodeTransaction {
  readonly hash: Hex;
  /** The node's own, which on Hedera has gaps. */
  readonly index: number | null;
  readonly from: Hex;
  readonly to: Hex | null;
  readonly value: bigint;
  readonly input: Hex;
}

/** A type of the chain's own may lack fields that all of Ethereum's have, as Tempo's, which has calls in their place. */
function isChainSpecific(raw: unknown): boolean {
  const { type, calls } = raw as Fields;
  return calls !== undefined || (type !== undefined && !(Number(type) <= 4));
}

/** EIP-8130's type may come with what was signed under `tx`. */
function flattened(raw: unknown): unknown {
  const signed = (raw as Fields | null)?.tx;
  return typeof signed === 'object' ? { ...signed, ...(raw as Fields) } : raw;
}

function castTransaction(raw: unknown): NodeTransaction {
  if (typeof raw === 'string') {
    throw invalidBlock(
      'got only its hash. Fetch the block with `true` as the second parameter of eth_getBlockByNumber',
    );
  }
  const read = fieldsOf(flattened(raw), 'a transaction');
  const foreign = isChainSpecific(raw);
  return {
    hash: read('hash', Hash.cast),
    index: read('transactionIndex', orNull(quantity)),
    from: read('from', lowerAddress),
    to: read('to', orNull(lowerAddress)),
    value: read('value', (value) => Uint256.cast(value ?? (foreign ? 0n : value))),
    input: read('input', (input) => Bytes.cast(input ?? (foreign ? '0x' : input))),
  };
}

export const readTransaction = (raw: unknown): NodeTransaction => blockData(castTransaction, raw);

const castNonce = (raw: unknown): bigint | null => fieldsOf(flattened(raw))('nonce', orNull(Uint256.cast));

export const readNonce = (raw: unknown): bigint | null => blockData(castNonce, raw);

/**
 * A transaction in a block.
 *
 * @example
 * const all: BlockTransaction[] = (await chain.getBlock('latest', { transactions: true })).transactions;
 */
export interface BlockTransaction {
  readonly hash: Hex;
  readonly transactionIndex: bigint;
  /** 0 for a legacy transaction, 2 for EIP-1559, and so on. */
  readonly type: bigint;
  readonly from: Hex;
  /** `null` when it creates a contract. */
  readonly to: Hex | null;
  /** `null` where the node gives none, as for an Optimism deposit. */
  readonly nonce: bigint | null;
  readonly value: bigint;
  readonly input: Hex;
  /** 0 for a type of the chain's own that has none. */
  readonly gasLimit: bigint;
  readonly gasPrice: bigint | null;
  readonly maxFeePerGas: bigint | null;
  readonly maxPriorityFeePerGas: bigint | null;
}

export function toTransaction(raw: unknown): BlockTransaction {
  const { hash, from, to, value, input } = castTransaction(raw);
  const fields = flattened(raw) as Fields;
  const read = fieldsOf(fields);
  return {
    hash,
    transactionIndex: read('transactionIndex', Uint64.cast),
    type: read('type', orNull(Uint64.cast)) ?? 0n,
    from: Address.cast(from),
    to: to && Address.cast(to),
    nonce: castNonce(raw),
    value,
    input,
    gasLimit: read('gas', (gas) => Uint64.cast(gas ?? (isChainSpecific(raw) ? (fields.gasLimit ?? 0n) : gas))),
    gasPrice: read('gasPrice', orNull(Uint256.cast)),
    maxFeePerGas: read('maxFeePerGas', orNull(Uint256.cast)),
    maxPriorityFeePerGas: read('maxPriorityFeePerGas', orNull(Uint256.cast)),
  };
}
