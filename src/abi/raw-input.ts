// Checks bytes and text on their way in, where no ABI parameter describes them.
import { Bytes } from '../types/bytes.js';
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import type { Hex } from '../types/hex.js';
import { reporting } from './faults.js';

/** Lower-case hex, or `invalid_hex`. */
export function castData(data: unknown): Hex {
  return reporting('invalid_hex', () => Bytes.cast(data));
}

/** A text's UTF-8. Unlike the `string` column, the ABI holds a NUL. A lone surrogate would become U+FFFD. */
export function textBytes(input: unknown): Uint8Array {
  if (typeof input !== 'string') throw new EvmError('invalid_type', `expected a string, got ${describe(input)}`);
  const at = input.search(/\p{Cs}/u);
  if (at < 0) return new TextEncoder().encode(input);
  throw new EvmError('invalid_characters', `expected well-formed text, got a lone surrogate at index ${at}`);
}
