// A value in the form of its target: bytes, or text in one spelling.
import { Bytea } from '../drivers/bytea.js';
import { asByteaParameter, bytesOfHex, holdsHex, isHexText, mapHexElements } from '../drivers/hex-parameters.js';
import { type ColumnSpec, columnError, labelOf, specOf } from '../drizzle/column.js';
import { Bytes } from '../types/bytes.js';
import { describe } from '../types/describe.js';
import { EvmError, locate } from '../types/errors.js';
import { storageOf, withStorage } from '../types/storage.js';
import { trim } from '../types/trim.js';
import { isPattern, refusePattern } from './refusals.js';
import { ofAnyLength, type Target } from './targets.js';

type Type = ColumnSpec['type'];
export type Convert = (target: Target, value: unknown) => unknown;

const typeOf = ({ column }: Target): Type | undefined => column && specOf(column)?.type;

/** The conversion for this target, whose errors name its column, or else its parameter. */
export function locating<To>(target: Target, convert: (target: Target, value: unknown) => To): (value: unknown) => To {
  const { column, index } = target;
  return (value) => {
    try {
      return convert(target, value);
    } catch (error) {
      if (column && specOf(column)) throw columnError(error, column, 'cast');
      throw column || index >= 0 ? locate(error, column ? labelOf(column) : `parameter $${index + 1}`) : error;
    }
  };
}

/** A value of the type's width is validated even as a range's end, since it may have another checksum. */
const isValidatedBy = ({ size }: Type, { role }: Target, text: string): boolean =>
  size !== undefined && (role === 'whole' || trim(text).length === 2 + 2 * size);

export function toBytes(target: Target, value: unknown): unknown {
  const own = typeOf(target);
  const type = own && withStorage(own, 'bytea');
  if (isPattern(target)) return refusePattern(value, type !== undefined);
  const bytesOf = (text: string): Uint8Array =>
    type && (type === Bytes || isValidatedBy(type, target, text)) ? (type.dump(text) as Uint8Array) : bytesOfHex(text);
  if (holdsHex(value)) return asByteaParameter(value, bytesOf);
  if (!type || value === undefined || typeof value === 'object') return value;
  // Some drivers would send even Postgres's own `\x` text as its characters.
  if (value === '' || (typeof value === 'string' && value.startsWith('\\x'))) return new Bytea(bytesOf(value));
  const isArrayLiteral = typeof value === 'string' && /^[{[]/.test(value);
  return isArrayLiteral ? value : new Bytea(type.dump(value) as Uint8Array);
}

/** The value as a type with text storage spells it. Unless it `mustBeValid`, text that is no hex stays as it is. */
function respell(type: Type, target: Target, value: unknown, mustBeValid: boolean): unknown {
  if (value === null || value === undefined) return value;
  if (Array.isArray(value) || (typeof value === 'string' && value[0] === '{'))
    return mapHexElements(value, (text) => respell(type, target, text, mustBeValid));
  if (isPattern(target)) {
    if (typeof value !== 'string' || target.role === 'ilike') return value;
    if (storageOf(type) === 'text' || !/[a-f]/i.test(value)) return value.toLowerCase();
    const cause = `like would miss checksummed text in another case, got ${describe(value)}`;
    throw new EvmError('invalid_argument', `${cause}. Use ilike or startsWith`);
  }
  if (mustBeValid) return type.dump(value);
  if (!isHexText(value) || (storageOf(type) === 'text' && /^0x[0-9a-f]*$/.test(value))) return value;
  if (isValidatedBy(type, target, value)) return type.dump(value);
  return storageOf(type) === 'text' ? trim(value).toLowerCase() : value;
}

export const toStoredText: Convert = (target, value) =>
  respell(typeOf(target) as Type, target, value, target.role === 'whole');
export const toGuessedText: Convert = (target, value) => toStoredText(ofAnyLength(target), value);
export const toHexText: Convert = (target, value) =>
  respell(withStorage(typeOf(target) ?? Bytes, 'text'), target, value, false);
