// What becomes of a value, once it is known what it is aimed at.
import { Bytea } from '../drivers/bytea.js';
import {
  asByteaParameter,
  bytesOfHex,
  holdsHex,
  isHexText,
  mapHexElements,
  patternRefusal,
} from '../drivers/hex-parameters.js';
import { type ColumnSpec, specOf } from '../drizzle/column.js';
import { Bytes } from '../types/bytes.js';
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import { storageOf, withStorage } from '../types/storage.js';
import { trim } from '../types/trim.js';
import type { Target } from './targets.js';

type Type = ColumnSpec['type'];

const REMEDY = "Write it as param(column, value) or placeholder(column, name), from 'drizzle-evm'";

const typeOf = ({ column }: Target): Type | undefined => column && specOf(column)?.type;
const isPattern = ({ role }: Target): boolean => role === 'like' || role === 'ilike';
const isWholeHex = (value: unknown): boolean =>
  holdsHex(value) && (!isHexText(value) || /^0x([0-9a-f]{2})+$/i.test(trim(value)));
const refusal = (message: string): EvmError => new EvmError('invalid_argument', message);

/** A value of the type's width is the type's to judge even as a bound, since it may have another checksum. */
function isJudgedBy({ size }: Type, { role }: Target, text: string): boolean {
  return size !== undefined && (role === 'whole' || trim(text).length === 2 + 2 * size);
}

/** The parameter for a `bytea`. */
export function asBytes(target: Target, value: unknown): unknown {
  const own = typeOf(target);
  const type = own && withStorage(own, 'bytea');
  if (isPattern(target)) {
    if (holdsHex(value) || (type && typeof value === 'string')) throw patternRefusal(value);
    return value;
  }
  const bytesOf = (text: string): Uint8Array =>
    type && isJudgedBy(type, target, text) ? (type.dump(text) as Uint8Array) : bytesOfHex(text);
  if (holdsHex(value)) return asByteaParameter(value, bytesOf);
  if (!type || value === undefined || typeof value === 'object') return value;
  // Some drivers would send even Postgres's own `\x` text as its characters.
  if (value === '' || (typeof value === 'string' && value.startsWith('\\x'))) return new Bytea(bytesOf(value));
  const isArrayLiteral = typeof value === 'string' && /^[{[]/.test(value);
  return isArrayLiteral ? value : new Bytea(type.dump(value) as Uint8Array);
}

/** The parameter for a column with text storage, or for `toHex` of any. */
export function asText(target: Target, value: unknown): unknown {
  const isStored = target.holds === 'stored text';
  const type = isStored ? (typeOf(target) as Type) : withStorage(typeOf(target) ?? Bytes, 'text');
  if (value === null || value === undefined) return value;
  if (Array.isArray(value) || (typeof value === 'string' && value[0] === '{'))
    return mapHexElements(value, (text) => asText(target, text));
  if (isPattern(target)) {
    if (typeof value !== 'string' || target.role === 'ilike') return value;
    if (storageOf(type) === 'text' || !/[a-f]/i.test(value)) return value.toLowerCase();
    throw refusal(`like would miss checksummed text in another case, got ${describe(value)}. Use ilike or startsWith`);
  }
  if (isStored && target.role === 'whole' && target.foundBy !== 'guess') return type.dump(value);
  if (!isHexText(value) || (storageOf(type) === 'text' && /^0x[0-9a-f]*$/.test(value))) return value;
  const judged = target.foundBy === 'guess' ? { ...target, role: 'bound' as const } : target;
  if (isJudgedBy(type, judged, value)) return type.dump(value);
  return storageOf(type) === 'text' ? trim(value).toLowerCase() : value;
}

function castRefusal(value: unknown): EvmError {
  return refusal(`bytes cast to text start with \\x, so they never match ${describe(value)}. Use toHex(column)`);
}

/** The parameter for a target whose type is known without the server. */
export function convert(target: Target, value: unknown): unknown {
  const { holds } = target;
  if (holds === 'bytes') return asBytes(target, value);
  if (holds === 'hex text' || holds === 'stored text') return asText(target, value);
  if (holds === 'cast text' && holdsHex(value)) throw castRefusal(value);
  if (holds === 'cast bytes' && isWholeHex(value)) {
    const cause = `${describe(value)} becomes text, and a cast of that to bytea gives its characters`;
    throw refusal(`${cause}. Put ::bytea right after the value, or use param(column, value)`);
  }
  return value;
}

/** For a value whose type only the server knows, where it cannot be asked. */
export function refuseUnasked(value: unknown, index: number, reason: string): unknown {
  if (!holdsHex(value)) return value;
  const got = `parameter $${index + 1} is ${describe(value)} with no column beside it, and ${reason}`;
  throw refusal(`${got}. ${REMEDY}, or follow it with ::text or ::bytea`);
}

export function literalRefusal(text: string, how: string = 'whose characters Postgres would take as bytes'): EvmError {
  return refusal(`expected a parameter, got ${describe(text)} as a literal, ${how}. ${REMEDY}`);
}

/**
 * A literal is part of the text, so it is not converted. This throws if it is sure to miss. Otherwise it says whether
 * the literal needs a cast to text, which makes Postgres refuse it if the column turns out to be `bytea`.
 */
export function checkLiteral(target: Target, text: string): boolean {
  const { holds, column, foundBy } = target;
  if (column && !specOf(column)) return false;
  if (holds === 'cast text') throw castRefusal(text);
  if (holds === 'bytes') {
    if (foundBy === 'guess') return true;
    if (isPattern(target)) throw refusal(`${patternRefusal(text).message}, as a literal or as a parameter`);
    if (column ? text.length > 2 : isWholeHex(text)) throw literalRefusal(text);
  } else if (holds === 'hex text' || holds === 'stored text') {
    const spelt = asText(target, text);
    if (spelt !== (text[0] === '{' ? mapHexElements(text, String) : text))
      throw literalRefusal(text, 'in another spelling than the text that it is compared with');
  }
  return holds === 'stored text';
}
