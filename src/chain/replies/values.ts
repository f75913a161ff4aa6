// The values in a node's JSON, trusting none of it. Nothing in this folder needs viem, so neither do saved replies.
import { addressType } from '../../types/address.js';
import { describe } from '../../types/describe.js';
import { EvmError, toEvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { Uint256 } from '../../types/integer.js';
import type { Cast } from './fields.js';

export const ZERO_HASH: Hex = '0x0000000000000000000000000000000000000000000000000000000000000000';

export function invalidBlock(message: string): EvmError {
  return new EvmError('invalid_block', message);
}

/** Whatever is wrong with a piece of a block is an `invalid_block`. */
export function blockData<Value>(cast: Cast<Value>, input: unknown): Value {
  try {
    return cast(input);
  } catch (error) {
    throw invalidBlock(toEvmError(error).message);
  }
}

const LowerAddress = /* @__PURE__ */ addressType({ case: 'lower' });

/** In lower case, which a column takes without hashing. */
export const lowerAddress = (input: unknown): Hex => LowerAddress.cast(input);

/** A block number, an index or a time. */
export function quantity(input: unknown): number {
  const value =
    typeof input === 'string' && /^0x[0-9a-f]{1,13}$/.test(input) ? Number(input) : Number(Uint256.cast(input));
  if (Number.isSafeInteger(value)) return value;
  throw invalidBlock(`expected a number below 2^53, got ${describe(input)}`);
}

export const toQuantity = (value: number): Hex => `0x${value.toString(16)}`;

export function time(input: unknown): Date {
  const date = new Date(1000 * quantity(input));
  if (Number.isNaN(date.getTime())) throw new EvmError('out_of_range', 'expected a time that a Date can hold');
  return date;
}

export function list(input: unknown): unknown[] {
  if (Array.isArray(input)) return input;
  throw invalidBlock(`expected a list, got ${describe(input)}`);
}
