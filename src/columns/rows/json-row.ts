import type { Column, InferSelectModel, Table } from 'drizzle-orm';
import { mapElements } from '../../drivers/array-literal.js';
import { type ColumnSpec, columnError, specOf } from '../../drizzle/column.js';
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { columnsOf } from './cast-row.js';

/** The value with a string for each `bigint` in it. */
type WithoutBigints<Value> = Value extends bigint
  ? string
  : Value extends string | number | boolean | null | undefined | { toJSON(): unknown } | ArrayBufferView
    ? Value
    : Value extends object
      ? { [Key in keyof Value]: WithoutBigints<Value[Key]> }
      : Value;

/** What `toJson` gives. For a type of the user's own, no more is known than its signature says. */
type ScalarJson<Value> = Value extends Hex | boolean
  ? Value
  : Value extends bigint | string
    ? string
    : string | boolean;

/** `driverParam` marks a column as ours, and is the one member that has an array's depth in both Drizzle versions. */
type ColumnJson<Value, Parameter> = Value extends null | undefined
  ? Value
  : [Parameter] extends [{ readonly evm: true }]
    ? ScalarJson<Value>
    : [Extract<Parameter, readonly unknown[]>] extends [never]
      ? WithoutBigints<Value>
      : Value extends readonly (infer Element)[]
        ? ColumnJson<Element, Extract<Parameter, readonly unknown[]>[number]>[]
        : WithoutBigints<Value>;

/**
 * What `toJsonRow` gives for a row of this table.
 *
 * @example
 * function send(row: JsonRow<typeof payments>) {}
 */
export type JsonRow<T extends Table, Row = InferSelectModel<T>> = {
  [Key in keyof Row]: Key extends keyof T['_']['columns']
    ? ColumnJson<Row[Key], T['_']['columns'][Key]['_']['driverParam']>
    : WithoutBigints<Row[Key]>;
} & {};

/** Any of the table's columns, and anything more. An outer join makes each nullable. */
type RowOf<T extends Table> = object & { [Key in keyof InferSelectModel<T>]?: InferSelectModel<T>[Key] | null };

function withoutBigints(value: unknown): unknown {
  if (typeof value === 'bigint') return String(value);
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return value;
  if (Array.isArray(value)) return value.map(withoutBigints);
  if (typeof (value as { toJSON?: unknown }).toJSON === 'function') return value;
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, withoutBigints(member)]));
}

function scalarJson({ range, toJson }: ColumnSpec['type'], value: unknown): unknown {
  // A sum is often selected under its column's key, and may outgrow the column's type.
  const isSum = typeof value === 'bigint' && range && (value < range.min || value > range.max);
  return isSum ? String(value) : toJson(value);
}

function fieldJson(column: Column | undefined, value: unknown): unknown {
  const spec = column && specOf(column);
  if (!spec || value === null || value === undefined) return withoutBigints(value);
  const convert = (element: unknown): unknown => scalarJson(spec.type, element);
  try {
    return spec.dimensions ? mapElements(value, spec.dimensions, convert) : convert(value);
  } catch (error) {
    throw columnError(error, column, 'cast');
  }
}

/**
 * A row that `JSON.stringify` takes, and whose EVM columns `castRow` reads back. The row may lack columns, or have
 * more, such as related rows: every other `bigint` in it becomes decimal text too.
 *
 * @example
 * return Response.json(rows.map((row) => toJsonRow(payments, row)));
 */
export function toJsonRow<T extends Table, Row extends RowOf<T>>(table: T, row: Row): JsonRow<T, Row> {
  const columns = columnsOf(table, 'toJsonRow');
  if (typeof row !== 'object' || row === null || Array.isArray(row) || typeof Reflect.get(row, 'then') === 'function') {
    throw new EvmError('invalid_type', `toJsonRow expected one row, already awaited, got ${describe(row)}`);
  }
  const fields = Object.entries(row).map(([key, value]) => {
    return [key, fieldJson(Object.hasOwn(columns, key) ? columns[key] : undefined, value)];
  });
  return Object.fromEntries(fields) as JsonRow<T, Row>;
}
