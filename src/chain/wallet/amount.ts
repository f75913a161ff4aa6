import { parseGwei } from 'viem';
import type { IntegerInput } from '../../abi/values.js';
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import { Uint256 } from '../../types/integer.js';
import { onlyFields } from '../../types/option-names.js';
import { trim } from '../../types/trim.js';

/**
 * Wei, or `{ gwei: '1.5' }`.
 *
 * @example
 * const tip: Amount = { gwei: '1.5' };
 */
export type Amount = IntegerInput | { readonly gwei: string | number | bigint };

/** A decimal of this many digits survives being a `number`. */
const EXACT_DIGITS = 15;

function decimalOf(gwei: unknown): string {
  if (typeof gwei === 'string') return trim(gwei);
  if (typeof gwei !== 'number' || Number.isInteger(gwei) || !Number.isFinite(gwei)) return String(Uint256.cast(gwei));
  // Not `String`, which writes a small number with an exponent.
  const text = gwei.toFixed(9);
  if (Number(text) === gwei && Number(gwei.toPrecision(EXACT_DIGITS)) === gwei) {
    return gwei < 1e6 ? text : String(gwei);
  }
  throw new EvmError('precision_lost', `expected gwei that make whole wei, got ${describe(gwei)}. Pass a string`);
}

export function castAmount(input: unknown): bigint {
  if (typeof input !== 'object' || input === null) return Uint256.cast(input);
  const { gwei } = onlyFields(input, ['gwei']);
  const text = decimalOf(gwei);
  const digits = /^\d{1,78}(?:\.(\d{1,78}))?$/.exec(text);
  if (!digits) throw new EvmError('invalid_characters', `expected gwei such as '1.5', got ${describe(gwei)}`);
  // viem would round it.
  if (/[1-9]/.test(digits[1]?.slice(9) ?? '')) {
    throw new EvmError('precision_lost', `expected gwei with at most 9 decimals, got ${describe(gwei)}`);
  }
  return Uint256.cast(parseGwei(text));
}
