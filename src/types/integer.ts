import { withCodec } from './codec.js';
import { describe } from './describe.js';
import { EvmError, type EvmErrorCode } from './errors.js';
import { defineType, type EvmType } from './evm-type.js';
import { objectHint, textHint } from './hints.js';
import { trim } from './trim.js';

/**
 * A type whose value is a `bigint`. `dump` gives decimal text, the one form that every driver sends exactly.
 *
 * @example
 * const Fee: IntegerType = uintType(24);
 */
export interface IntegerType extends EvmType<bigint, string> {
  readonly range: { readonly min: bigint; readonly max: bigint };
}

/** Longer text is refused unread; the longest real value has 78 digits. */
const MAX_TEXT = 1024;
const DECIMAL = /^-?[0-9]+$/;
const HEX = /^-?0[xX][0-9a-fA-F]+$/;

function narrowestSqlType(min: bigint, max: bigint): string {
  if (max < 2n ** 15n) return 'smallint';
  if (max < 2n ** 31n) return 'integer';
  if (max < 2n ** 63n) return 'bigint';
  return `numeric(${String(min < 0n ? -min : max).length}, 0)`;
}

function whyNotDigits(text: string): string {
  if (/^-?[0-9.]+e[+-]?[0-9]+$/i.test(text)) return 'has an exponent, so it may have been rounded';
  if (/^-?[0-9]*\.[0-9]*$/.test(text)) return 'has a decimal point; give whole units, such as wei';
  if (/^-?[0-9][0-9,._' ]*$/.test(text)) return 'has separators between its digits';
  return `is neither decimal digits nor 0x hex${textHint(text)}`;
}

function createIntegerType(signed: boolean, bits: number): IntegerType {
  const name = `${signed ? 'int' : 'uint'}${bits}`;
  const magnitude = signed ? bits - 1 : bits;
  const min = signed ? -(2n ** BigInt(magnitude)) : 0n;
  const max = 2n ** BigInt(magnitude) - 1n;

  const refusal = (code: EvmErrorCode, input: unknown, why?: string): EvmError =>
    new EvmError(
      code,
      `expected ${signed ? 'an' : 'a'} ${name}, got ${describe(input)}${why ? `, which ${why}` : objectHint(input)}`,
    );

  function inRange(value: bigint, input: unknown): bigint {
    if (value >= min && value <= max) return value;
    throw refusal('out_of_range', input, `is outside [${signed ? `-2^${magnitude}` : 0}, 2^${magnitude})`);
  }

  function fromText(input: string): bigint {
    if (input.length > MAX_TEXT) throw refusal('invalid_length', input, `is longer than ${MAX_TEXT} characters`);
    if (DECIMAL.test(input)) return BigInt(input);
    const text = trim(input);
    if (DECIMAL.test(text)) return BigInt(text);
    if (HEX.test(text)) return text.startsWith('-') ? -BigInt(text.slice(1)) : BigInt(text);
    if (text === '') throw refusal('invalid_length', input, 'is empty');
    throw refusal('invalid_characters', input, whyNotDigits(text));
  }

  function cast(input: unknown): bigint {
    if (typeof input === 'bigint') return inRange(input, input);
    if (typeof input === 'string') return inRange(fromText(input), input);
    if (typeof input !== 'number') throw refusal('invalid_type', input);
    if (!Number.isInteger(input)) throw refusal('invalid_type', input, 'is not an integer');
    if (!Number.isSafeInteger(input)) {
      throw refusal('precision_lost', input, 'is past 2^53 - 1 and may have been rounded; pass a bigint or a string');
    }
    return inRange(BigInt(input), input);
  }

  function load(stored: unknown): bigint {
    if (typeof stored === 'number' && Math.abs(stored) > Number.MAX_SAFE_INTEGER) {
      const remedy = 'Wrap the database in withEvm(), or its client in exactNumbers()';
      throw refusal('precision_lost', stored, `the driver read from JSON and may have rounded. ${remedy}`);
    }
    return cast(stored);
  }

  const dump = (value: bigint): string => String(cast(value));
  const range = { min, max };
  const type = defineType({ name, sqlType: narrowestSqlType(min, max), cast, dump, load, toJson: dump });
  const json = { type: 'string', pattern: `^${signed ? '-?' : ''}[0-9]{1,${String(max).length}}$` };
  return withCodec({ ...type, range }, { range, json });
}

const known = /* @__PURE__ */ new Map<number, IntegerType>();

function integerType(signed: boolean, bits: number): IntegerType {
  if (!Number.isInteger(bits) || bits < 8 || bits > 256 || bits % 8) {
    throw new EvmError('invalid_argument', `expected a multiple of 8 from 8 to 256 as bits, got ${describe(bits)}`);
  }
  const key = signed ? -bits : bits;
  const type = known.get(key) ?? createIntegerType(signed, bits);
  known.set(key, type);
  return type;
}

/**
 * Solidity's `uintN`, stored in the narrowest Postgres type that holds it.
 *
 * @example
 * uintType(16).sqlType; // 'integer': a smallint would stop at 32767
 */
export function uintType(bits: number): IntegerType {
  return integerType(false, bits);
}

/**
 * Solidity's `intN`, stored in the narrowest Postgres type that holds it.
 *
 * @example
 * intType(24).cast('-887272'); // -887272n
 */
export function intType(bits: number): IntegerType {
  return integerType(true, bits);
}

/**
 * `uintType(256)`, stored as `numeric(78, 0)`.
 *
 * @example
 * Uint256.cast('0x10'); // 16n
 */
export const Uint256: IntegerType = /* @__PURE__ */ uintType(256);

/**
 * `intType(256)`, stored as `numeric(77, 0)`.
 *
 * @example
 * Int256.cast('-5'); // -5n
 */
export const Int256: IntegerType = /* @__PURE__ */ intType(256);
