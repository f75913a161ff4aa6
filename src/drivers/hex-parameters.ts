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
/** Such as `%beaed`, which has no `0x` to tell it by. */
const HEX_PATTERN = /^%[%_]*[0-9a-fx][0-9a-fx%_]*$/i;

export const isHexText = (value: unknown): value is string => typeof value === 'string' && HEX_TEXT.test(value);

/** Whether it is a `0x` string, or an array or an array's literal that holds one. */
export function holdsHex(value: unknown): boolean {
  if (typeof value !== 'string') return Array.isArray(value) && value.some(holdsHex);
  // A JSON object has a colon.
  return value[0] === '{' ? !value.includes(':') && HEX_ELEMENT.test(value) : HEX_TEXT.test(value);
}

export const isHexPattern = (value: unknown): boolean => typeof value === 'string' && HEX_PATTERN.test(value);

/** The indexes of the parameters that are the pattern of a LIKE. */
export function patternIndexes(statement: string): Set<number> {
  return new Set(Array.from(statement.matchAll(/(?:\blike|~~)[\s(]*\$(\d+)/gi), ([, digits]) => Number(digits) - 1));
}

/** The indexes of the parameters whose meaning depends on whether Postgres takes them as `bytea`. */
export function hexIndexes(statement: string, values: readonly unknown[]): number[] {
  const indexes: number[] = [];
  let patterns: Set<number> | undefined;
  for (let index = 0; index < values.length; index++) {
    if (isHexPattern(values[index])) patterns ??= patternIndexes(statement);
    if (holdsHex(values[index]) || (patterns?.has(index) && isHexPattern(values[index]))) indexes.push(index);
  }
  return indexes;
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
function listOf(value: unknown, convert: (text: string) => unknown): string {
  const map = (item: unknown): Nested<string> => {
    if (Array.isArray(item)) return Array.from(item, map);
    if (item === null || item === undefined) return null;
    return storedText(isHexText(item) ? convert(item) : item);
  };
  return formatArray(map(typeof value === 'string' ? parseArray(value) : value) as Nested<string>[]);
}

/** The parameter to send in place of a value that `holdsHex`, where Postgres expects `bytea` or an array of it. */
export function asByteaParameter(value: unknown, convert: (text: string) => Uint8Array = bytesOfHex): Bytea | string {
  return isHexText(value) ? new Bytea(convert(value)) : listOf(value, convert);
}

export const BYTEA_OID = 17;
export const BYTEA_ARRAY_OID = 1001;
/** Types from here on were made by `create type`, `create domain` or an extension. */
export const FIRST_USER_OID = 16_384;

/** Gives a row `{ oid }` for `bytea`, and for each domain over it and array of it, at any depth. */
export const BYTEA_TYPES: string = `with recursive kinds(oid) as (
  select 17::pg_catalog.oid union select t.oid from pg_catalog.pg_type t join kinds k on k.oid in (t.typbasetype, t.typelem)
) select oid::text from kinds`;

/** Set on a client that already converts, so that wrapping it again changes nothing. */
export const CONVERTS: unique symbol = Symbol.for('drizzle-evm.converts');
