import type { TransactionSerializableEIP1559 } from 'viem';
import { keccak256, serializeTransaction } from 'viem';
import { sign } from 'viem/accounts';
import { reporting } from '../../abi/faults.js';
import { Hash } from '../../types/bytes.js';
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { castObject } from '../../types/option-names.js';
import { field, fieldsOf } from '../replies/fields.js';
import { addressFromKey, CURVE_ORDER, castKey, type PrivateKey } from './key.js';
import { buildTransaction, type Transaction } from './transaction.js';

/**
 * A transaction with its sender, hash and signature.
 *
 * @example
 * const { hash }: SignedTransaction = await signTransaction(transaction, key);
 */
export interface SignedTransaction extends Transaction {
  readonly from: Hex;
  /** The hash that it will have on the chain. */
  readonly hash: Hex;
  readonly signature: { readonly r: Hex; readonly s: Hex; readonly yParity: 0 | 1 };
}

type Signature = SignedTransaction['signature'];

/** Checks it again, since it is a plain object that may have been changed or stored since it was built. */
function unsigned(transaction: unknown): Transaction {
  const { from: _from, hash: _hash, signature: _signature, ...fields } = castObject(transaction);
  return buildTransaction(fields as unknown as Transaction);
}

function serialize({ gasLimit, ...fields }: Transaction, signature?: Signature): Hex {
  // viem types the nonce and the chain id as numbers, but only turns them into hex, which a bigint survives exactly.
  const transaction = { ...fields, gas: gasLimit } as unknown as TransactionSerializableEIP1559;
  return serializeTransaction(transaction, signature);
}

function castScalar(input: unknown): Hex {
  const scalar = Hash.cast(input);
  if (BigInt(scalar) > 0n && BigInt(scalar) < CURVE_ORDER) return scalar;
  throw new EvmError('out_of_range', "expected a number from 1 to below the curve's order");
}

function castParity(input: unknown): 0 | 1 {
  if (input === 0 || input === 1) return input;
  throw new EvmError('out_of_range', `expected 0 or 1, got ${describe(input)}`);
}

function castSignature(input: unknown): Signature {
  const read = fieldsOf(input);
  return { r: read('r', castScalar), s: read('s', castScalar), yParity: read('yParity', castParity) };
}

/**
 * Signs a transaction. The same transaction and key always give the same signature.
 *
 * @example
 * const signed = await signTransaction(buildTransaction({ to, nonce: 0, chainId: 1, ...fees }), key);
 */
export async function signTransaction(transaction: Transaction, key: PrivateKey): Promise<SignedTransaction> {
  const privateKey = castKey(key);
  const checked = reporting('sign_error', () => unsigned(transaction));
  const signature = await sign({ hash: keccak256(serialize(checked)), privateKey }).then(
    castSignature,
    // With no cause, since the curve library's errors may quote the key.
    () => Promise.reject(new EvmError('sign_error', 'the curve library could not sign the transaction')),
  );
  const hash = keccak256(serialize(checked, signature));
  return { ...checked, from: addressFromKey(privateKey), hash, signature };
}

/**
 * The bytes of a signed transaction, as `eth_sendRawTransaction` takes them.
 *
 * @example
 * encodeTransaction(await signTransaction(transaction, key)); // '0x02f8…'
 */
export function encodeTransaction(signed: SignedTransaction): Hex {
  return reporting('encode_error', () => {
    const { signature, hash } = castObject(signed);
    if (signature === undefined || signature === null) {
      throw new EvmError(
        'encode_error',
        'expected a signed transaction, got one with no signature. Await signTransaction',
      );
    }
    const encoded = serialize(unsigned(signed), field('signature', castSignature, signature));
    // Changed fields would still recover to some sender, only not to the signer.
    if (hash === undefined || Hash.equal(hash, keccak256(encoded))) return encoded;
    throw new EvmError('encode_error', 'the transaction was changed after it was signed. Sign it again');
  });
}
