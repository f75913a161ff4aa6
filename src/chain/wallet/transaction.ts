// An EIP-1559 transaction, built and checked without a node.
import type { AddressInput, BytesInput, IntegerInput } from '../../abi/values.js';
import { Address } from '../../types/address.js';
import { Bytes, Hash } from '../../types/bytes.js';
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { Uint256 } from '../../types/integer.js';
import { onlyFields } from '../../types/option-names.js';
import { fieldsOf, listOf, orNull, Uint64 } from '../replies/fields.js';
import { type Amount, castAmount } from './amount.js';

/** What a sender may choose about a transaction, besides where it goes and what it says. */
export interface TransactionOptions {
  readonly value?: Amount | undefined;
  readonly nonce?: IntegerInput | undefined;
  readonly chainId?: IntegerInput | undefined;
  readonly gasLimit?: IntegerInput | undefined;
  readonly maxFeePerGas?: Amount | undefined;
  readonly maxPriorityFeePerGas?: Amount | undefined;
  readonly accessList?:
    | readonly { readonly address: AddressInput; readonly storageKeys: readonly (BytesInput | bigint)[] }[]
    | undefined;
}

/**
 * What to send. The node fills in what is left out.
 *
 * @example
 * const request: TransactionRequest = { to, value: 10n ** 18n };
 */
export interface TransactionRequest extends TransactionOptions {
  /** Left out, or `null`, to create a contract from `data`. */
  readonly to?: AddressInput | null | undefined;
  readonly data?: BytesInput | undefined;
}

/**
 * An unsigned EIP-1559 transaction, in canonical values.
 *
 * @example
 * const transaction: Transaction = buildTransaction({ to, chainId: 1, nonce: 0 });
 */
export interface Transaction {
  readonly type: 'eip1559';
  readonly chainId: bigint;
  readonly nonce: bigint;
  readonly to: Hex | null;
  readonly value: bigint;
  readonly data: Hex;
  readonly gasLimit: bigint;
  readonly maxFeePerGas: bigint;
  readonly maxPriorityFeePerGas: bigint;
  readonly accessList: { readonly address: Hex; readonly storageKeys: Hex[] }[];
}

/** A request in canonical values, with `null` for what it left out. */
export type Draft = { readonly [Name in Exclude<keyof Transaction, 'type' | 'data'>]: Transaction[Name] | null } & {
  readonly data: Hex;
};

export const OPTION_FIELDS: readonly string[] = [
  'value',
  'nonce',
  'chainId',
  'gasLimit',
  'maxFeePerGas',
  'maxPriorityFeePerGas',
  'accessList',
];

function castAccess(input: unknown): Transaction['accessList'][number] {
  const read = fieldsOf(input);
  return { address: read('address', Address.cast), storageKeys: read('storageKeys', listOf(Hash.cast)) };
}

function castChainId(input: unknown): bigint {
  const chainId = Uint256.cast(input);
  if (chainId === 0n) throw new EvmError('out_of_range', 'expected 1 or more, got 0');
  return chainId;
}

export function castDraft(request: unknown): Draft {
  const { type = 'eip1559' } = onlyFields(request, ['to', 'data', ...OPTION_FIELDS, 'type']);
  if (type !== 'eip1559') throw new EvmError('invalid_argument', `type: expected 'eip1559', got ${describe(type)}`);
  const read = fieldsOf(request);
  return {
    chainId: read('chainId', orNull(castChainId)),
    nonce: read('nonce', orNull(Uint64.cast)),
    to: read('to', orNull(Address.cast)),
    value: read('value', orNull(castAmount)),
    data: read('data', orNull(Bytes.cast)) ?? '0x',
    gasLimit: read('gasLimit', orNull(Uint64.cast)),
    maxFeePerGas: read('maxFeePerGas', orNull(castAmount)),
    maxPriorityFeePerGas: read('maxPriorityFeePerGas', orNull(castAmount)),
    accessList: read('accessList', orNull(listOf(castAccess))),
  };
}

/** Sent with neither, ether would go to a new account with no code and no key. */
export function requireDestination({ to, data }: Draft): void {
  if (to !== null || data !== '0x') return;
  throw new EvmError('invalid_argument', 'expected an address as to, or creation code as data, got neither');
}

/** The fields as `eth_call`, `eth_estimateGas` and `eth_sendTransaction` take them. */
export function wireTransaction(draft: Draft, from: Hex | null): object {
  const { gasLimit, data, ...rest } = draft;
  const given = Object.entries({ from, ...rest, gas: gasLimit, data }).filter(([, value]) => value !== null);
  const spell = (value: unknown): unknown => {
    if (typeof value === 'bigint') return `0x${value.toString(16)}`;
    return typeof value === 'string' ? value.toLowerCase() : value;
  };
  return Object.fromEntries(given.map(([name, value]) => [name, spell(value)]));
}

/**
 * Builds an EIP-1559 transaction with no node. Amounts that are left out are 0, the gas limit and the fees too:
 * `sendTransaction` is the one that asks a node for them.
 *
 * @example
 * buildTransaction({ to, value: 1n, nonce: 0, chainId: 1, gasLimit: 21_000, maxFeePerGas: { gwei: '30' } });
 */
export function buildTransaction(
  request: TransactionRequest & { readonly nonce: IntegerInput; readonly chainId: IntegerInput },
): Transaction {
  const draft = castDraft(request);
  const { chainId, nonce, to, data } = draft;
  if (nonce === null || chainId === null) {
    const name = nonce === null ? 'nonce' : 'chainId';
    throw new EvmError('invalid_argument', `${name} is required. sendTransaction can ask a node for it`);
  }
  requireDestination(draft);
  const maxFeePerGas = draft.maxFeePerGas ?? 0n;
  const maxPriorityFeePerGas = draft.maxPriorityFeePerGas ?? 0n;
  if (draft.maxFeePerGas === null && maxPriorityFeePerGas > 0n) {
    const remedy = 'sendTransaction can ask a node for it';
    throw new EvmError('invalid_argument', `maxFeePerGas is required beside maxPriorityFeePerGas. ${remedy}`);
  }
  if (maxPriorityFeePerGas > maxFeePerGas) {
    const got = `${describe(maxPriorityFeePerGas)} against ${describe(maxFeePerGas)}`;
    throw new EvmError('out_of_range', `maxPriorityFeePerGas: expected no more than maxFeePerGas, got ${got}`);
  }
  return {
    type: 'eip1559',
    chainId,
    nonce,
    to,
    value: draft.value ?? 0n,
    data,
    gasLimit: draft.gasLimit ?? 0n,
    maxFeePerGas,
    maxPriorityFeePerGas,
    accessList: draft.accessList ?? [],
  };
}
