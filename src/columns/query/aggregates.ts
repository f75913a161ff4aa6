import { getTableName, is, SQL, type SQLWrapper, sql } from 'drizzle-orm';
import { isConstraintColumn } from '../../drizzle/column.js';
import { EvmError } from '../../types/errors.js';
import { Int256 } from '../../types/integer.js';
import { type Names, onlyFields } from '../../types/option-names.js';
import { isInteger } from '../../types/sql-type.js';
import { derivedColumn } from '../driver-values.js';
import {
  comparable,
  derivedFrom,
  type Field,
  type FieldOf,
  type IsNullable,
  scalarOf,
  type ValueOf,
} from './fields.js';

/** A sum has no bounds, so only what is no bigint or plain digits needs a type's judgement. */
function castSum(input: unknown): bigint {
  const unbounded = typeof input === 'bigint' || (typeof input === 'string' && /^-?\d{1,200}$/.test(input));
  return unbounded ? BigInt(input) : Int256.cast(input);
}

const SUM = { name: 'sum', sqlType: 'numeric', cast: castSum, dump: castSum, load: castSum, toJson: String };

/** As in `columns.map(sumOf)`, the second argument may be no options at all. */
function readOptions<Options extends object>(caller: string, options: Options, names: Names): Options {
  if (!is(options, SQL)) return onlyFields(Object(options), names) as Options;
  throw new EvmError('invalid_argument', `${caller} expected options such as { filter }, got SQL`);
}

/**
 * The options of `sumOf`.
 *
 * @example
 * sumOf(payments.amount, { filter: eq(payments.token, usdc) });
 */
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
  const { filter, over } = readOptions('sumOf', options, { filter: 'where', over: 'window' });
  const sum = sql`sum(${field})${filter && sql` filter (where ${filter})`}${over && sql` over (${over})`}`;
  // The sum of a narrow column is an int8, against which a larger parameter would overflow.
  const chunks = [sql.raw('coalesce('), ...sum.queryChunks, sql.raw(', 0)::numeric')];
  return comparable(new SQL(chunks), derivedFrom(column, SUM), isConstraintColumn(column));
}

/**
 * The options of `arrayAgg`.
 *
 * @example
 * arrayAgg(payments.amount, { orderBy: desc(payments.id), filter: isNotNull(payments.id) });
 */
export interface ArrayAggOptions {
  /** Each value once. Postgres then lets it be ordered only by the column itself. */
  readonly distinct?: boolean | undefined;
  /** One expression or several, as for a query's `orderBy`. */
  readonly orderBy?: SQLWrapper | readonly SQLWrapper[] | undefined;
  /** Takes only the rows that meet this condition. */
  readonly filter?: SQLWrapper | undefined;
}

/**
 * A column's values in a group of rows, as an exact array, and `[]` for no rows.
 *
 * @example
 * db.select({ payer: payments.payer, tokens: arrayAgg(payments.token, { distinct: true }) }).from(payments).groupBy(payments.payer);
 */
export function arrayAgg<C extends Field>(
  field: C,
  options: ArrayAggOptions = {},
): SQL<(IsNullable<C> extends true ? ValueOf<C> | null : ValueOf<C>)[]> {
  const { type, column } = scalarOf(field, 'arrayAgg', 'a column', () => true);
  const {
    distinct,
    orderBy = [],
    filter,
  } = readOptions('arrayAgg', options, { distinct: 'unique', orderBy: 'order sort', filter: 'where' });
  const keys = [orderBy].flat();
  const order = keys.length ? sql` order by ${sql.join(keys, sql`, `)}` : undefined;
  const list = sql`array_agg(${distinct ? sql`distinct ` : undefined}${field}${order})`;
  const filtered = sql`coalesce(${list}${filter && sql` filter (where ${filter})`}, '{}')`;
  return comparable(filtered, derivedColumn(getTableName(column.table), column.name, type, 1), false);
}
