import type { Hex } from '../types/hex.js';
import { reporting } from './faults.js';
import { castData, castText } from './raw-input.js';
import type { BytesInput } from './values.js';
import { viem } from './viem.js';

/**
 * The Keccak-256 hash of bytes. A string is always read as hex; `keccak256Text` hashes text.
 *
 * @example
 * keccak256('0x'); // '0xc5d2…a470'
 */
export function keccak256(data: BytesInput): Hex {
  return viem.keccak256(castData(data));
}

/**
 * The Keccak-256 hash of a text's UTF-8 bytes, even if the text looks like hex.
 *
 * @example
 * keccak256Text('Transfer(address,address,uint256)'); // '0xddf2…b3ef'
 */
export function keccak256Text(text: string): Hex {
  return viem.keccak256(viem.stringToBytes(reporting('encode_error', () => castText(text))));
}
