import { type Column, is, Placeholder, type SQL, sql } from 'drizzle-orm';
import { describe } from '../types/describe.js';
import { EvmError, locate } from '../types/errors.js';
import { encodeHex, type Hex, prefixLength } from '../types/hex.js';
import { Int256 } from '../types/integer.js';
import { baseType, type ColumnSpec, isInteger, toDriver } from './driver-values.js';
import { derivedColumn, isConstraintColumn, labelOf, specOf } from './drizzle-versions.js';

/** A column whose values have this type. */
type ColumnOf<Value> = Column & { readonly _: { readonly data: Value } };
type ValueOf<C extends Column> = C['_']['data'];

function scalarSpec(column: Column, helper: string, kind: string, suits: (spec: ColumnSpec) => boolean): ColumnSpec {
  const spec = column && specOf(column);
  if (spec && !spec.dimensions && suits(spec)) return spec;
  const got = column?.table ? labelOf(column) : describe(column);
  throw new EvmError('invalid_argument', `${helper} expected ${kind} of drizzle-evm that is no array, got ${got}`);
}

const isBytea = ({ type }: ColumnSpec): boolean => type.sqlType === 'bytea';

/** Where no column stands beside a parameter, as in `greatest($1, $2)`, Postgres would take it for text. */
function typedParameter<Value>(column: Column, value: unknown): SQL<Value> {
  const parameter = sql.param(value, column);
  const spec = specOf(column);
  // A cast to a type of the user's, such as `char(3)`, could cut the value short.
  const castable = spec && (isBytea(spec) || isInteger(spec.type) || spec.type.sqlType === 'boolean');
  const name = castable && sql.raw(baseType(spec.type) + '[]'.repeat(spec.dimensions));
  return (name ? sql`cast(${parameter} as ${name})` : sql`${parameter}`).mapWith(column) as SQL<Value>;
}

/** `eq`, `gt` and the like encode their right side with their left, if that has an encoder as a column has. */
function comparable<Value>(expression: SQL, source: Column, encoder: Column): SQL<Value> {
  const mapToDriverValue = (value: unknown): unknown => {
    const encoded = encoder.mapToDriverValue(value);
    return isConstraintColumn(source) ? sql`${encoded}`.inlineParams() : encoded;
  };
  return Object.assign(expression, { mapToDriverValue }) as SQL as SQL<Value>;
}

/**
 * A placeholder whose value goes through the column. Drizzle's bare `sql.placeholder` skips it, and matches nothing.
 *
 * @example
 * const byPayer = db.select().from(payments).where(eq(payments.payer, placeholder(payments.payer, 'payer'))).prepare('by_payer');
 */
export function placeholder<C extends Column>(column: C, name: string): SQL<ValueOf<C>> {
  return typedParameter(column, sql.placeholder(name));
}

/**
 * A value for raw SQL that goes through the column. A bare `${value}` skips it, and matches nothing.
 *
 * @example
 * db.execute(sql`select 1 from ${payments} where ${payments.payer} = ${param(payments.payer, payer)}`);
 */
export function param<C extends Column>(column: C, value: ValueOf<C> | null): SQL<ValueOf<C>> {
  return typedParameter(column, value);
}

/**
 * Like `inArray`, but with one parameter however long the list is, so it has no limit and can be prepared.
 *
 * @example
 * db.select().from(payments).where(anyOf(payments.payer, watched));
 */
export function anyOf<C extends Column>(column: C, values: Iterable<ValueOf<C>> | Placeholder): SQL {
  const { type } = scalarSpec(column, 'anyOf', 'a column', () => true);
  const encode = (list: unknown): unknown => {
    try {
      const iterable = typeof list === 'object' && list !== null && Symbol.iterator in list;
      return toDriver({ type, dimensions: 1 }, iterable ? [...(list as Iterable<unknown>)] : list);
    } catch (error) {
      throw locate(error, labelOf(column));
    }
  };
  if (is(values, Placeholder)) return sql`${column} = any(${sql.param(values, { mapToDriverValue: encode })})`;
  // Encoded now, since an iterator can be read only once and a query may be built twice.
  const list = sql`${encode(values)}`;
  return sql`${column} = any(${isConstraintColumn(column) ? list.inlineParams() : list})`;
}

function prefixDigits(column: Column, size: number | undefined, prefix: string): string {
  const refusal = (code: EvmError['code'], expected: string): EvmError =>
    new EvmError(code, `${labelOf(column)}: expected a prefix of ${expected}, got ${describe(prefix)}`);
  if (typeof prefix !== 'string') throw refusal('invalid_type', 'hex digits');
  const text = prefix.trim();
  const digits = text.slice(prefixLength(text));
  // An index entry holds under 3 KB, so a longer prefix could not be served by one anyway.
  const most = 2 * (size ?? 2048);
  if (digits.length > most) throw refusal('invalid_length', `at most ${most} hex digits`);
  if (/[^0-9a-f]/i.test(digits)) throw refusal('invalid_characters', 'hex digits, with no wildcard');
  return digits.toLowerCase();
}

/**
 * Matches rows whose value begins with these hex digits, in any case. Compiles to a range, so an index serves it.
 *
 * @example
 * db.select().from(payments).where(startsWith(payments.payer, '0x5aae'));
 */
export function startsWith(column: ColumnOf<Hex>, prefix: string): SQL {
  const { type } = scalarSpec(column, 'startsWith', 'a byte column', isBytea);
  const digits = prefixDigits(column, type.size, prefix);
  // Literals, of digits checked above, so that the condition also serves in a partial index or a view.
  const bound = (hex: string): SQL => sql.raw(`decode('${hex.length % 2 ? `${hex}0` : hex}', 'hex')`);
  // The first value past the prefix: add one to its last digit that is not f.
  const stem = digits.slice(0, digits.search(/[^f]f*$/) + 1);
  if (stem === '') return sql`${column} >= ${bound(digits)}`;
  const next = stem.slice(0, -1) + (Number.parseInt(stem.slice(-1), 16) + 1).toString(16);
  return sql`(${column} >= ${bound(digits)} and ${column} < ${bound(next)})`;
}

/** A sum has no bounds, so only what is no bigint or plain digits needs a type's judgement. */
function castSum(input: unknown): bigint {
  const unbounded = typeof input === 'bigint' || (typeof input === 'string' && /^-?\d{1,200}$/.test(input));
  return unbounded ? BigInt(input) : Int256.cast(input);
}

const SUM = { name: 'sum', sqlType: 'numeric', cast: castSum, dump: castSum, load: castSum, toJson: String };

/**
 * The exact sum of an integer column, even past 2^256, and `0n` for no rows.
 *
 * @example
 * db.select({ total: sumOf(payments.amount) }).from(payments);
 */
export function sumOf(column: ColumnOf<bigint>): SQL<bigint> {
  scalarSpec(column, 'sumOf', 'an integer column', ({ type }) => isInteger(type));
  const total = derivedColumn(column, SUM);
  // The sum of a narrow column is an int8, against which a larger parameter would overflow.
  return comparable(sql`coalesce(sum(${column}), 0)::numeric`.mapWith(total), column, total);
}

/**
 * A byte column as lower-case `0x` text, inside SQL.
 *
 * @example
 * db.select({ label: sql<string>`'payer ' || ${toHex(payments.payer)}` }).from(payments);
 */
export function toHex<C extends ColumnOf<Hex>>(column: C): SQL<C['_']['notNull'] extends true ? Hex : Hex | null> {
  const { type } = scalarSpec(column, 'toHex', 'a byte column', isBytea);
  // Compared as it is, a checksummed address would never equal this lower-case text.
  const dump = (value: unknown): string => `0x${encodeHex(type.dump(value) as Uint8Array)}`;
  const text = derivedColumn(column, { ...type, sqlType: 'text', dump });
  return comparable(sql`('0x' || encode(${column}, 'hex'))`, column, text);
}
