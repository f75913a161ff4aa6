import { keccak256 as keccak } from 'viem';
import type { Hex } from '../types/hex.js';
import { reporting } from './faults.js';
import { castData, textBytes } from './raw-input.js';
import type { BytesInput } from './values.js';

/**
 * The Keccak-256 hash of bytes. A string is always read as hex; `keccak256Text` hashes text.
 *
 * @example
 * keccak256('0x'); // '0xc5d2…a470'
 */
export function keccak256(data: BytesInput): Hex {
  return keccak(castData(data));
}

/**
 * The Keccak-256 hash of a text's UTF-8 bytes, even if the text looks like hex.
 *
 * @example
 * keccak256Text('Transfer(address,address,uint256)'); // '0xddf2…b3ef'
 */
export function keccak256Text(text: string): Hex {
  return keccak(reporting('encode_error', () => textBytes(text)));
}
