import { Column, getTableName, is, isSQLWrapper, Placeholder, SQL, type SQLWrapper, sql } from 'drizzle-orm';
import { bytesOfHex } from '../drivers/hex-parameters.js';
import { type ColumnSpec, columnError, columnOf, isConstraintColumn, labelOf, specOf } from '../drizzle/column.js';
import { listParameter } from '../drizzle/tree.js';
import { Bytes } from '../types/bytes.js';
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import { encodeHex, type Hex, prefixLength } from '../types/hex.js';
import { Int256 } from '../types/integer.js';
import { baseType, isInteger } from '../types/sql-type.js';
import { storageOf, withStorage } from '../types/storage.js';
import { trim } from '../types/trim.js';
import { derivedColumn, toDriver } from './driver-values.js';

/** A column, or a field of a subquery or a view. */
type Field = Column | SQL.Aliased | SQL;
/** One whose values have this type. */
type FieldOf<Value> =
  (Column & { readonly _: { readonly data: Value } }) | SQL.Aliased<Value | null> | SQL<Value | null>;
type ValueOf<F> = F extends Column ? F['_']['data'] : F extends { readonly _: { readonly type: infer V } } ? V : never;
type ElementOf<Value> = Value extends readonly (infer Element)[] ? Element | ElementOf<Element> : never;
type IsNullable<F> = F extends Column
  ? F['_']['notNull'] extends true
    ? false
    : true
  : null extends ValueOf<F>
    ? true
    : false;

function columnFor(field: Field, helper: string): Column {
  const column = columnOf(field);
  if (column) return column;
  const isExpression = is(field, SQL) || is(field, SQL.Aliased);
  const got = isExpression ? 'an expression of no known type. Give it one with .mapWith(column)' : describe(field);
  throw new EvmError('invalid_argument', `${helper} expected a column, got ${got}`);
}

function scalarOf(
  field: Field,
  helper: string,
  kind: string,
  suits: (spec: ColumnSpec) => boolean,
): ColumnSpec & { column: Column } {
  const column = columnFor(field, helper);
  const spec = specOf(column);
  if (spec && !spec.dimensions && suits(spec)) return { ...spec, column };
  throw new EvmError(
    'invalid_argument',
    `${helper} expected ${kind} of drizzle-evm that is no array, got ${labelOf(column)}`,
  );
}

const isBytea = ({ type }: ColumnSpec): boolean => type.sqlType === 'bytea';

const holdsBytes = ({ type }: ColumnSpec): boolean => storageOf(type) !== undefined;

const derivedFrom = (source: Column, type: ColumnSpec['type']): Column =>
  derivedColumn(getTableName(source.table), source.name, type);

/** Where no column stands beside a parameter, as in `greatest($1, $2)`, Postgres would take it for text. */
function typedParameter<Value>(column: Column, value: unknown): SQL<Value> {
  const parameter = sql.param(value, column);
  const spec = specOf(column);
  // A cast to a type of the user's, such as `char(3)`, could cut the value short. A cast to `text` would cost the
  // index of a `char(42)` or `citext` column.
  const castable = spec && (isBytea(spec) || isInteger(spec.type) || spec.type.sqlType === 'boolean');
  const name = castable && sql.raw(baseType(spec.type) + '[]'.repeat(spec.dimensions));
  return (name ? sql`cast(${parameter} as ${name})` : sql`${parameter}`).mapWith(column) as SQL<Value>;
}

/**
 * `eq`, `gt` and the like encode their right side with their left, if that has an encoder as a column has. An alias
 * gets it too, and so does each copy that a subquery or a view makes of the alias.
 */
function comparable<Value>(expression: SQL, encoder: Column, inline: boolean): SQL<Value> {
  const mapToDriverValue = (value: unknown): unknown => {
    const encoded = encoder.mapToDriverValue(value);
    return inline ? sql`${encoded}`.inlineParams() : encoded;
  };
  const as = (alias?: string): unknown =>
    alias === undefined
      ? expression
      : Object.assign(new SQL.Aliased(expression, alias), { mapToDriverValue, clone: () => as(alias) });
  return Object.assign(expression.mapWith(encoder), { mapToDriverValue, as }) as SQL as SQL<Value>;
}

/**
 * A placeholder whose value goes through the column, with or without `withEvm`.
 *
 * @example
 * const byPayer = db.select().from(payments).where(eq(payments.payer, placeholder(payments.payer, 'payer'))).prepare('by_payer');
 */
export function placeholder<C extends Field>(column: C, name: string): SQL<ValueOf<C>> {
  return typedParameter(columnFor(column, 'placeholder'), sql.placeholder(name));
}

/**
 * A value for raw SQL that goes through the column, with or without `withEvm`. For an array column it may also be
 * one element.
 *
 * @example
 * db.execute(sql`select 1 from ${payments} where ${payments.payer} = ${param(payments.payer, payer)}`);
 */
export function param<C extends Field>(column: C, value: ValueOf<C> | null): SQL<ValueOf<C>>;
export function param<C extends Field>(column: C, element: ElementOf<ValueOf<C>>): SQL<ElementOf<ValueOf<C>>>;
export function param(field: Field, value: unknown): SQL {
  const column = columnFor(field, 'param');
  const spec = specOf(column);
  const isElement = spec?.dimensions && value !== null && value !== undefined && !Array.isArray(value);
  return typedParameter(isElement ? derivedFrom(column, spec.type) : column, value);
}

/**
 * Like `inArray`, but with one parameter however long the list is, so it has no limit and can be prepared.
 *
 * @example
 * db.select().from(payments).where(anyOf(payments.payer, watched));
 */
export function anyOf<C extends Field>(field: C, values: Iterable<ValueOf<C>> | Placeholder): SQL {
  const { type, column } = scalarOf(field, 'anyOf', 'a column', () => true);
  const encode = (list: unknown): unknown => {
    try {
      const iterable = typeof list === 'object' && list !== null && Symbol.iterator in list;
      return toDriver({ type, dimensions: 1 }, iterable ? [...(list as Iterable<unknown>)] : list);
    } catch (error) {
      throw columnError(error, column, 'cast');
    }
  };
  if (is(values, Placeholder)) return sql`${operand(field)} = any(${listParameter(column, values, encode)})`;
  // Encoded now, since an iterator can be read only once and a query may be built twice.
  const list = sql`${listParameter(column, encode(values), (encoded) => encoded)}`;
  return sql`${operand(field)} = any(${isConstraintColumn(column) ? list.inlineParams() : list})`;
}

/** An expression may hold operators that bind less tightly than the one that we put beside it. */
function operand(field: Field): SQLWrapper {
  return is(field, SQL) ? sql`(${field})` : field;
}

function prefixDigits(column: Column, size: number | undefined, prefix: string): string {
  const refusal = (code: EvmError['code'], expected: string): EvmError =>
    new EvmError(code, `${labelOf(column)}: expected a prefix of ${expected}, got ${describe(prefix)}`);
  if (typeof prefix !== 'string') throw refusal('invalid_type', 'hex digits');
  const text = trim(prefix);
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
export function startsWith(field: FieldOf<Hex>, prefix: string): SQL {
  const { type, column } = scalarOf(field, 'startsWith', 'a byte column', holdsBytes);
  const value = operand(field);
  const digits = prefixDigits(column, type.size, prefix);
  // Literals, of digits checked above, so that the condition also serves in a partial index or a view.
  if (storageOf(type) !== 'bytea') {
    const text = storageOf(type) === 'text' ? sql`${value}::text` : sql`lower(${value}::text)`;
    // The second pattern matches once the column has become bytea, whose text starts with \x.
    return sql`(${text} like ${sql.raw(`'0x${digits}%'`)} or ${text} like ${sql.raw(`E'\\\\\\\\x${digits}%'`)})`;
  }
  const bound = (hex: string): SQL => sql.raw(`decode('${hex.length % 2 ? `${hex}0` : hex}', 'hex')`);
  // The first value past the prefix: add one to its last digit that is not f.
  const stem = digits.slice(0, digits.search(/[^f]f*$/) + 1);
  if (stem === '') return sql`${value} >= ${bound(digits)}`;
  const next = stem.slice(0, -1) + (Number.parseInt(stem.slice(-1), 16) + 1).toString(16);
  return sql`(${value} >= ${bound(digits)} and ${value} < ${bound(next)})`;
}

/** A sum has no bounds, so only what is no bigint or plain digits needs a type's judgement. */
function castSum(input: unknown): bigint {
  const unbounded = typeof input === 'bigint' || (typeof input === 'string' && /^-?\d{1,200}$/.test(input));
  return unbounded ? BigInt(input) : Int256.cast(input);
}

const SUM = { name: 'sum', sqlType: 'numeric', cast: castSum, dump: castSum, load: castSum, toJson: String };

export interface SumOptions {
  /** Adds up only the rows that meet this condition. */
  readonly filter?: SQLWrapper | undefined;
  /** What stands inside `over (…)`, for a sum on every row. */
  readonly over?: SQLWrapper | undefined;
}

/**
 * The exact sum of an integer column, even past 2^256, and `0n` for no rows.
 *
 * @example
 * db.select({ total: sumOf(payments.amount) }).from(payments);
 * db.select({ balance: sumOf(payments.amount, { over: sql`order by ${payments.id}` }) }).from(payments);
 */
export function sumOf(field: FieldOf<bigint>, options: SumOptions = {}): SQL<bigint> {
  const { column } = scalarOf(field, 'sumOf', 'an integer column', ({ type }) => isInteger(type));
  // As in `columns.map(sumOf)`, the second argument may be no options at all.
  const { filter, over, ...unknown } = Object(options) as SumOptions;
  if (is(options, SQL) || Object.keys(unknown).length) {
    const got = is(options, SQL) ? 'SQL' : describe(Object.keys(unknown)[0]);
    throw new EvmError('invalid_argument', `sumOf expected the options filter and over, got ${got}`);
  }
  const sum = sql`sum(${field})${filter && sql` filter (where ${filter})`}${over && sql` over (${over})`}`;
  // The sum of a narrow column is an int8, against which a larger parameter would overflow.
  const chunks = [sql.raw('coalesce('), ...sum.queryChunks, sql.raw(', 0)::numeric')];
  return comparable(new SQL(chunks), derivedFrom(column, SUM), isConstraintColumn(column));
}

/** Lower-case `0x` text that stands for a byte type. Compared as it is, a checksummed address would never equal it. */
export function hexTextOf(type: ColumnSpec['type']): ColumnSpec['type'] & { readonly isHexText: true } {
  return { ...withStorage(type, 'text'), load: (text) => text, isHexText: true };
}

/**
 * A byte column as lower-case `0x` text, inside SQL.
 *
 * @example
 * db.select({ label: sql<string>`'payer ' || ${toHex(payments.payer)}` }).from(payments);
 */
export function toHex<C extends FieldOf<Hex>>(field: C): SQL<IsNullable<C> extends true ? Hex | null : Hex> {
  const { type, column } = scalarOf(field, 'toHex', 'a byte column', holdsBytes);
  const text = derivedFrom(column, hexTextOf(type));
  // Text storage skips two characters, which are \x once the column has become bytea.
  const digits = isBytea({ type, dimensions: 0 })
    ? sql`encode(${field}, 'hex')`
    : sql`lower(substr(${operand(field)}::text, 3))`;
  return comparable(sql`('0x' || ${digits})`, text, isConstraintColumn(column));
}

/**
 * The bytes of hex text, inside SQL: the inverse of `toHex`. It takes any case, with or without `0x`, and Postgres
 * refuses what is not whole hex. NULL stays NULL.
 *
 * @example
 * pgPolicy('own_rows', { using: eq(t.owner, fromHex(sql`current_setting('app.wallet')`)) });
 */
export function fromHex(text: SQLWrapper | string): SQL<Hex> {
  const dump = (value: unknown): Uint8Array =>
    typeof value === 'string' ? bytesOfHex(value) : Bytes.dump(value as Hex);
  const bytes = derivedColumn('fromHex', 'text', { ...Bytes, dump });
  const inline = is(text, Column) && isConstraintColumn(text);
  // A literal, of checked digits, so that it also serves in a policy or a view.
  if (typeof text === 'string') return comparable(sql.raw(`decode('${encodeHex(dump(text))}', 'hex')`), bytes, inline);
  if (!isSQLWrapper(text))
    throw new EvmError('invalid_argument', `fromHex expected SQL or text, got ${describe(text)}`);
  return comparable(sql`decode(regexp_replace((${text})::text, '^0[xX]', ''), 'hex')`, bytes, inline);
}
