// The forms that values take between a type and a driver, chosen so that one form suits every driver.
import { type SQL, sql } from 'drizzle-orm';
import type { TypeDefinition } from '../types/evm-type.js';
import { encodeHex, isBytes } from '../types/hex.js';
import { formatArray, mapElements, parseArray } from './array-literal.js';
import { withExactDigits } from './exact-digits.js';

/** What one of our columns holds. */
export interface ColumnSpec {
  readonly type: TypeDefinition<unknown, unknown>;
  /** 0 for a scalar. */
  readonly dimensions: number;
}

/** Drizzle inlines a parameter, as in a view, by `toString()`; a plain Uint8Array would give `90,174,…`. */
class Bytea extends Uint8Array {
  override toString(): string {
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
  if (dimensions) return formatArray(mapElements(value, dimensions, (element) => storedText(type.dump(element))));
  const stored = type.dump(value);
  if (isBytes(stored)) return new Bytea(stored);
  // postgres.js would send a bigint as int8, however large.
  return typeof stored === 'bigint' ? String(stored) : stored;
}

/** A value as an SQL literal, for defaults and constraints, where a parameter cannot stand. */
export function toLiteral(spec: ColumnSpec, value: unknown): SQL {
  if (value === null) return sql.raw('NULL');
  const text = storedText(toDriver(spec, value));
  const bare = !spec.dimensions && (isInteger(spec.type) || spec.type.sqlType === 'boolean');
  return sql.raw(bare && /^(-?\d+|true|false)$/.test(text) ? text : `'${text.replaceAll("'", "''")}'`);
}

export function isInteger(type: ColumnSpec['type']): boolean {
  return /^(smallint|integer|bigint|numeric)\b/.test(type.sqlType);
}

/** A server with `bytea_output = 'escape'` writes bytea in that form inside JSON and arrays too. */
function unescapeBytea(type: ColumnSpec['type'], text: string): unknown {
  // Hex text from a column that was never converted looks just the same, and must not pass for bytes.
  if (/^0x[0-9a-f]*$/i.test(text) && text.length !== type.size) return text;
  const bytes = text.replace(/\\([0-3][0-7]{2}|\\)/g, (_, code: string) =>
    code === '\\' ? code : String.fromCharCode(Number.parseInt(code, 8)),
  );
  return /[^ -~]/.test(text) ? text : Uint8Array.from(bytes, (character) => character.charCodeAt(0));
}

function loadElement(type: ColumnSpec['type'], stored: unknown): unknown {
  const escaped = typeof stored === 'string' && type.sqlType === 'bytea' && !stored.startsWith('\\x');
  return type.load(escaped ? unescapeBytea(type, stored) : withExactDigits(stored));
}

export function fromDriver({ type, dimensions }: ColumnSpec, stored: unknown): unknown {
  if (stored === null) return null;
  if (!dimensions) return loadElement(type, stored);
  const array = typeof stored === 'string' ? parseArray(stored) : stored;
  return mapElements(array, dimensions, (element) => loadElement(type, element));
}
