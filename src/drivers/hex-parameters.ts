// The rule for a `0x` string that is bound where Postgres expects `bytea`, which would read its characters as bytes.
import { Address } from '../types/address.js';
import { Bytes } from '../types/bytes.js';
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import type { Hex } from '../types/hex.js';
import { BLANKS, trim } from '../types/trim.js';
import { formatArray, type Nested, parseArray } from './array-literal.js';
import { Bytea, storedText } from './bytea.js';

const HEX_TEXT = /* @__PURE__ */ new RegExp(`^[${BLANKS}]*0x`, 'i');
const HEX_ELEMENT = /* @__PURE__ */ new RegExp(`[{,]["${BLANKS}]*0x`, 'i');

export const isHexText = (value: unknown): value is string => typeof value === 'string' && HEX_TEXT.test(value);

/** Whether it is a `0x` string, or an array or an array's literal that holds one. */
export function holdsHex(value: unknown): boolean {
  if (typeof value !== 'string') return Array.isArray(value) && value.some(holdsHex);
  // A JSON object has a colon.
  return value[0] === '{' ? !value.includes(':') && HEX_ELEMENT.test(value) : HEX_TEXT.test(value);
}

/** Even whole hex is no pattern for bytes, three of which would act as `%`, `_` and `\`. */
export function patternRefusal(pattern: unknown): EvmError {
  const remedy = 'Use startsWith(column, prefix), or like(toHex(column), pattern)';
  return new EvmError('invalid_argument', `like cannot match bytes with hex, got ${describe(pattern)}. ${remedy}`);
}

export function bytesOfHex(text: string): Uint8Array {
  if (text.includes('%')) throw patternRefusal(text);
  return (trim(text).length === 42 ? Address : Bytes).dump(text as Hex);
}

/** An array, or its literal, as a literal in which each `0x` string is what `convert` makes of it. */
export function mapHexElements(value: unknown, convert: (text: string) => unknown): string {
  const map = (item: unknown): Nested<string> => {
    if (Array.isArray(item)) return Array.from(item, map);
    if (item === null || item === undefined) return null;
    return storedText(isHexText(item) ? convert(item) : item);
  };
  return formatArray(map(typeof value === 'string' ? parseArray(value) : value) as Nested<string>[]);
}

/** The parameter to send in place of a value that `holdsHex`, where Postgres expects `bytea` or an array of it. */
export function asByteaParameter(value: unknown, convert: (text: string) => Uint8Array = bytesOfHex): Bytea | string {
  return isHexText(value) ? new Bytea(convert(value)) : mapHexElements(value, convert);
}
