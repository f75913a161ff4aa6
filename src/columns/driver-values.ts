// A column's values on their way to any driver, and back.
import type { Column, SQL } from 'drizzle-orm';
import { pgTable } from 'drizzle-orm/pg-core';
import { formatArray, mapElements } from '../drivers/array-literal.js';
import { asBytes, Bytea, storedText } from '../drivers/bytea.js';
import { elementsOf, isMisreadNull } from '../drivers/driver-arrays.js';
import { withExactDigits } from '../drivers/exact-json.js';
import { JsonText } from '../drivers/json-text.js';
import type { ColumnSpec } from '../drizzle/column.js';
import { type Conversions, createBuilder, type EvmColumnBuilder, literalOf } from '../drizzle/column-builder.js';
import { standInTable } from '../drizzle/declared-tables.js';
import { codecOf } from '../types/codec.js';
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import { isBytes } from '../types/hex.js';
import { singleton } from '../types/singleton.js';
import { isInteger } from '../types/sql-type.js';
import { isStoredAsText } from '../types/storage.js';

type Type = ColumnSpec['type'];

const PRIMITIVES = new Set(['string', 'number', 'bigint', 'boolean']);
const REMEDY = 'wrap the database in withEvm(), or its client in exactNumbers()';

/** A query parameter. Scalars go as bytes, since postgres.js and PGlite would encode `\x` text a second time. */
export function toDriver({ type, dimensions }: ColumnSpec, value: unknown): unknown {
  // Drizzle 0.x passes a placeholder's null to the column.
  if (value === null) return null;
  if (dimensions) return toText({ type, dimensions }, value);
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

function toText({ type, dimensions }: ColumnSpec, value: unknown, quoteElements?: boolean): string {
  const text = (element: unknown): string => storedText(dump(type, element));
  return dimensions ? formatArray(mapElements(value, dimensions, text), quoteElements) : text(value);
}

const scope = /* @__PURE__ */ singleton('adopting', () => ({ adopting: false }));

/**
 * Runs `read`, which must not be async. Meanwhile a column with text storage also loads what a `bytea` gives, as
 * `withEvm(db, { adopting: true })` promises. A column belongs to no database, so the option cannot be kept on it.
 */
export function whileAdopting<Result>(read: () => Result): Result {
  const before = scope.adopting;
  scope.adopting = true;
  try {
    return read();
  } finally {
    scope.adopting = before;
  }
}

type Load = (stored: unknown) => unknown;

function elementLoader(type: Type): Load {
  if (isStoredAsText(type)) {
    const loadBytea = elementLoader(type.bytea);
    const isText = (stored: unknown): boolean => typeof stored === 'string' && /^0x[0-9a-f]*$/i.test(stored);
    return (stored) => (scope.adopting && !isText(stored) ? loadBytea(stored) : type.load(stored));
  }
  if (type.sqlType !== 'bytea') return (stored) => loadExactly(type, stored);
  const takesText = codecOf(type).reader !== undefined;
  // A user's `load` gets bytes whatever the path, so that one that works in a select works in `with:` too.
  return (stored) =>
    type.load(
      takesText && typeof stored === 'string' && stored.startsWith('\\x') ? stored : asBytes(stored, type.size),
    );
}

function loadExactly(type: Type, stored: unknown): unknown {
  if (typeof stored !== 'number' || Number.isSafeInteger(stored) || !isInteger(type)) return type.load(stored);
  const exact = withExactDigits(stored);
  // Not left to `load`, since that of a user's type may well be `BigInt(stored)`.
  if (typeof exact === 'string' || !(Math.abs(stored) > Number.MAX_SAFE_INTEGER)) return type.load(exact);
  const got = `${describe(stored)}, which the driver may have rounded`;
  const parser = 'If the app has set its own parser for numeric or int8, as with pg.types.setTypeParser, remove that';
  const advice = `${parser}. If it was read through \`with:\`, ${REMEDY}`;
  throw new EvmError('precision_lost', `expected an exact ${type.name}, got ${got}. ${advice}`);
}

function loadArrayElement(type: Type, load: Load, stored: unknown): unknown {
  if (isMisreadNull(stored)) {
    // No integer and no hex text is spelt NULL.
    if ((isInteger(type) || isStoredAsText(type)) && !isBytes(stored)) return null;
    if (isBytes(stored) && type.size !== undefined && stored.length !== type.size) {
      const cause = `Some drivers read a NULL element so; if that is what it is, ${REMEDY}`;
      throw new EvmError('invalid_length', `expected ${type.size} bytes, got an element of ${stored.length}. ${cause}`);
    }
  }
  return load(stored);
}

/** What turns a driver's value into the column's. */
function loaderOf({ type, dimensions }: ColumnSpec): Load {
  const load = elementLoader(type);
  if (!dimensions) return (stored) => (stored === null ? null : load(stored));
  const loadElement: Load = (element) => loadArrayElement(type, load, element);
  return (stored) => (stored === null ? null : mapElements(elementsOf(stored), dimensions, loadElement));
}

const conversions: Conversions = { toParameter: toDriver, markJson: (text) => new JsonText(text), toText, loaderOf };

/** A value as an SQL literal, for defaults and constraints, where a parameter cannot stand. */
export function toLiteral(spec: ColumnSpec, value: unknown): SQL {
  return literalOf(spec, value, conversions);
}

export function builderFor<Name extends string, Value>(name: Name, type: Type): EvmColumnBuilder<Name, Value> {
  return createBuilder(name, type, conversions);
}

/** A column that stands for an expression. Drizzle 1.0 keeps a result exact in JSON only if a column decodes it. */
export function derivedColumn(table: string, name: string, type: Type, dimensions: 0 | 1 = 0): Column {
  const builder = builderFor(name, type);
  return standInTable(table, (name) => pgTable(name, { derived: dimensions ? builder.array() : builder })).derived;
}
