import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import type { Hex } from '../types/hex.js';
import { Uint256 } from '../types/integer.js';
import { reporting } from './faults.js';
import type { IntegerInput } from './values.js';

const TAGS = ['latest', 'safe', 'finalized', 'earliest', 'pending'] as const;

/**
 * A node's name for a block.
 *
 * @example
 * const tag: BlockTag = 'finalized';
 */
export type BlockTag = (typeof TAGS)[number];

export function isBlockTag(input: unknown): input is BlockTag {
  return TAGS.includes(input as BlockTag);
}

/**
 * A number as JSON-RPC spells it, in hex with no leading zeros. A block tag is returned as it is.
 *
 * @example
 * encodeQuantity(1024); // '0x400'
 */
export function encodeQuantity<const Input extends IntegerInput>(
  value: Input,
): Input extends BlockTag ? Input : string extends Input ? Hex | BlockTag : Hex;
export function encodeQuantity(value: IntegerInput): string {
  if (isBlockTag(value)) return value;
  if (typeof value === 'string' && /^[a-z]+$/i.test(value)) {
    throw new EvmError('encode_error', `expected a number or a block tag (${TAGS.join(', ')}), got ${describe(value)}`);
  }
  return `0x${reporting('encode_error', () => Uint256.cast(value)).toString(16)}`;
}
