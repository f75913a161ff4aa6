import { privateKeyToAddress } from 'viem/accounts';
import { Address } from '../../types/address.js';
import { EvmError } from '../../types/errors.js';
import { encodeHex, type Hex, isBytes } from '../../types/hex.js';
import { trim } from '../../types/trim.js';

/**
 * 32 bytes, or 64 hex digits with or without `0x`.
 *
 * @example
 * const sender = (key: PrivateKey) => addressFromKey(key);
 */
export type PrivateKey = string | Uint8Array;

/** The order of secp256k1. */
export const CURVE_ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n;

function refusal(got: string): EvmError {
  return new EvmError('invalid_private_key', `expected a private key (32 bytes, or 64 hex digits), got ${got}`);
}

/** Not `Hash.cast`, whose messages show the ends of their input: here not one digit may be shown. */
export function castKey(key: unknown): Hex {
  if (isBytes(key) && key.length !== 32) throw refusal(`${key.length} bytes`);
  if (!isBytes(key) && typeof key !== 'string') {
    throw refusal(key === undefined || key === null ? String(key) : `a value of type ${typeof key}`);
  }
  const digits = isBytes(key) ? encodeHex(key) : trim(key).replace(/^0x/i, '');
  if (/[^0-9a-f]/i.test(digits)) throw refusal('text that is not hex');
  if (digits.length !== 64) throw refusal(`${digits.length} digits`);
  const hex: Hex = `0x${digits.toLowerCase()}`;
  if (BigInt(hex) === 0n) throw refusal('zero');
  if (BigInt(hex) >= CURVE_ORDER) throw refusal("a number that is not below the curve's order");
  return hex;
}

/**
 * The address that a private key controls.
 *
 * @example
 * addressFromKey(process.env.PRIVATE_KEY); // '0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266'
 */
export function addressFromKey(key: PrivateKey): Hex {
  return Address.cast(privateKeyToAddress(castKey(key)));
}
