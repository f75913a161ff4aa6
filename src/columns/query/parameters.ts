// Values for raw SQL and for prepared statements.
import { type Column, type SQL, sql } from 'drizzle-orm';
import { specOf } from '../../drizzle/column.js';
import { baseType, isInteger } from '../../types/sql-type.js';
import { columnFor, derivedFrom, type Field, isBytea, type ValueOf } from './fields.js';

type ElementOf<Value> = Value extends readonly (infer Element)[] ? Element | ElementOf<Element> : never;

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
