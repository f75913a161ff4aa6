// A column's values on their way to any driver, and back.
import { type SQL, sql } from 'drizzle-orm';
import { formatArray, mapElements } from '../drivers/array-literal.js';
import { asBytes, Bytea, storedText } from '../drivers/bytea.js';
import { elementsOf, isMisreadNull } from '../drivers/driver-arrays.js';
import { withExactDigits } from '../drivers/exact-json.js';
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import type { TypeDefinition } from '../types/evm-type.js';
import { isBytes } from '../types/hex.js';

/** What one of our columns holds. */
export interface ColumnSpec {
  readonly type: TypeDefinition<unknown, unknown>;
  /** 0 for a scalar. */
  readonly dimensions: number;
}

type Type = ColumnSpec['type'];

const PRIMITIVES = new Set(['string', 'number', 'bigint', 'boolean']);
const REMEDY = 'wrap the database in withEvm(), or its client in exactNumbers()';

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

export function isJson({ type, dimensions }: ColumnSpec): boolean {
  return !dimensions && /^jsonb?$/i.test(type.sqlType);
}

export function isInteger(type: Type): boolean {
  return /^(smallint|integer|bigint|numeric)\b/.test(type.sqlType);
}

function loadElement(type: Type, stored: unknown): unknown {
  if (type.sqlType === 'bytea') {
    // A user's `load` gets bytes whatever the path, so that one that works in a select works in `with:` too.
    const direct = typeof stored === 'string' && 'takesText' in type.load && stored.startsWith('\\x');
    return type.load(direct ? stored : asBytes(stored, type.size));
  }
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

function loadArrayElement(type: Type, stored: unknown): unknown {
  if (isMisreadNull(stored)) {
    if (isInteger(type) && !isBytes(stored)) return null;
    if (isBytes(stored) && type.size !== undefined && stored.length !== type.size) {
      const cause = `Some drivers read a NULL element so; if that is what it is, ${REMEDY}`;
      throw new EvmError('invalid_length', `expected ${type.size} bytes, got an element of ${stored.length}. ${cause}`);
    }
  }
  return loadElement(type, stored);
}

export function fromDriver({ type, dimensions }: ColumnSpec, stored: unknown): unknown {
  if (stored === null) return null;
  if (!dimensions) return loadElement(type, stored);
  return mapElements(elementsOf(stored), dimensions, (element) => loadArrayElement(type, element));
}
