// The forms that values take between a type and a driver, chosen so that one form suits every driver.
import { type SQL, sql } from 'drizzle-orm';
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import type { TypeDefinition } from '../types/evm-type.js';
import { decodeHex, encodeHex, INVALID, isBytes } from '../types/hex.js';
import { formatArray, mapElements, parseArray } from './array-literal.js';
import { decodeEscaped } from './escaped-bytea.js';
import { withExactDigits } from './exact-digits.js';

/** What one of our columns holds. */
export interface ColumnSpec {
  readonly type: TypeDefinition<unknown, unknown>;
  /** 0 for a scalar. */
  readonly dimensions: number;
}

type Type = ColumnSpec['type'];

const PRIMITIVES = new Set(['string', 'number', 'bigint', 'boolean']);
const REMEDY = "give drizzle() a client wrapped in exactNumbers(), from 'drizzle-evm/pg'";

/** Drizzle inlines a parameter by `toString()` and logs it as JSON; a plain Uint8Array would give `90,174,…`. */
class Bytea extends Uint8Array {
  override toString(): string {
    return storedText(this);
  }

  toJSON(): string {
    return storedText(this);
  }
}

/** What `dump` gave, in Postgres's text form. */
export function storedText(stored: unknown): string {
  return isBytes(stored) ? `\\x${encodeHex(stored)}` : String(stored);
}

/** A query parameter. Scalars go as bytes, since postgres.js and PGlite would encode `\x` text a second time. */
export function toDriver({ type, dimensions }: ColumnSpec, value: unknown): unknown {
  // Drizzle 0.x passes a placeholder's null to the column.
  if (value === null) return null;
  if (dimensions) return formatArray(mapElements(value, dimensions, (element) => storedText(dump(type, element))));
  const stored = dump(type, value);
  if (isBytes(stored)) return new Bytea(stored);
  // postgres.js would send a bigint as int8, however large.
  return typeof stored === 'bigint' ? String(stored) : stored;
}

/** Holds a user's type to what every driver sends alike. A `0x…` string for a bytea would be stored as its characters. */
function dump(type: Type, value: unknown): unknown {
  const stored = type.dump(value);
  const isBytea = type.sqlType === 'bytea';
  if (isBytes(stored) || (!isBytea && PRIMITIVES.has(typeof stored))) return stored;
  const expected = isBytea ? 'a Uint8Array' : 'a string, a number, a bigint or a boolean';
  throw new EvmError('invalid_type', `expected the dump of ${type.name} to give ${expected}, got ${describe(stored)}`);
}

/** A value as an SQL literal, for defaults and constraints, where a parameter cannot stand. */
export function toLiteral(spec: ColumnSpec, value: unknown): SQL {
  if (value === null) return sql.raw('NULL');
  const text = storedText(toDriver(spec, value));
  const bare = !spec.dimensions && (isInteger(spec.type) || spec.type.sqlType === 'boolean');
  return bare && /^(-?\d+|true|false)$/.test(text) ? sql.raw(text) : quoted(text);
}

export function quoted(text: string): SQL {
  return sql.raw(`'${text.replaceAll("'", "''")}'`);
}

/** The Postgres type without its modifiers: `numeric` for `numeric(78, 0)`. */
export function baseType(type: Type): string {
  return type.sqlType.replace(/\s*\(.*\)$/, '');
}

export function isInteger(type: Type): boolean {
  return /^(smallint|integer|bigint|numeric)\b/.test(type.sqlType);
}

/** Inside JSON and array literals bytea is text, in the form that the server's `bytea_output` names. */
function bytesOfText(type: Type, text: string): unknown {
  if (text.startsWith('\\x')) {
    const bytes = new Uint8Array((text.length - 2) >> 1);
    return text.length % 2 || decodeHex(text, 2, bytes.length, bytes, 0) & INVALID ? text : bytes;
  }
  // Hex from a text column that was never converted would pass for the escape form, and must not.
  const isHex = text.length !== type.size && /^(0x[0-9a-f]*|[0-9a-f]+)$/i.test(text) && text.length % 2 === 0;
  return (isHex ? undefined : decodeEscaped(text)) ?? text;
}

/** One shape for `load`, whatever the path, so that a user's type that works in a select works in `with:` too. */
function asBytes(type: Type, stored: unknown): unknown {
  if (isBytes(stored)) return stored;
  if (typeof stored === 'string') return bytesOfText(type, stored);
  // A Buffer that has been through JSON, as in Drizzle's query cache.
  const { type: tag, data } = Object(stored) as { type?: unknown; data?: unknown };
  return tag === 'Buffer' && Array.isArray(data) ? Uint8Array.from(data) : stored;
}

function loadElement(type: Type, stored: unknown): unknown {
  if (type.sqlType === 'bytea') return type.load(asBytes(type, stored));
  if (typeof stored !== 'number' || Number.isSafeInteger(stored) || !isInteger(type)) return type.load(stored);
  const exact = withExactDigits(stored);
  // Not left to `load`, since that of a user's type may well be `BigInt(stored)`.
  if (typeof exact === 'string' || !(Math.abs(stored) > Number.MAX_SAFE_INTEGER)) return type.load(exact);
  const got = `${describe(stored)}, which the driver may have rounded`;
  throw new EvmError(
    'precision_lost',
    `expected an exact ${type.name}, got ${got}. If it was read through \`with:\`, ${REMEDY}`,
  );
}

/** postgres.js 3 does not know NULL in an array, and hands the word to the element's parser. */
function loadArrayElement(type: Type, stored: unknown): unknown {
  if ((stored === 'NULL' || Number.isNaN(stored)) && isInteger(type)) return null;
  if (type.size !== undefined && isBytes(stored) && stored.length === 0) {
    const cause = `postgres.js 3 reads a NULL element so; if that is your driver, ${REMEDY}`;
    throw new EvmError('invalid_length', `expected ${type.size} bytes, got an empty element. ${cause}`);
  }
  return loadElement(type, stored);
}

export function fromDriver({ type, dimensions }: ColumnSpec, stored: unknown): unknown {
  if (stored === null) return null;
  if (!dimensions) return loadElement(type, stored);
  const array = typeof stored === 'string' ? parseArray(stored) : stored;
  return mapElements(array, dimensions, (element) => loadArrayElement(type, element));
}
