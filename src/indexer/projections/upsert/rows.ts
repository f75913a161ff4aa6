// Validates and converts the rows of an upsert, all of them before any is written.
import { type Column, getTableColumns } from 'drizzle-orm';
import { RowKeys } from '../../../columns/rows/row-keys.js';
import { formatArray, mapElements } from '../../../drivers/array-literal.js';
import { storedText } from '../../../drivers/bytea.js';
import { JsonText } from '../../../drivers/json-text.js';
import { columnError, elementOf, labelOf, specOf } from '../../../drizzle/column.js';
import { isSql } from '../../../drizzle/tree.js';
import { loadError, valueError, withoutLabel } from '../../../pg/copy/load-error.js';
import { describe } from '../../../types/describe.js';
import { EvmError } from '../../../types/errors.js';
import { isBytes } from '../../../types/hex.js';
import type { Field, Target } from './target.js';

export interface Value {
  /** As the column gives it to a driver, or SQL. */
  readonly mapped: unknown;
  /** In Postgres's text form. `undefined` for SQL, and where only the driver knows that form. */
  readonly text: string | null | undefined;
}

/** A whole number, or the text of any other. */
export type Amount = bigint | string;

/** Both lists go by a field's position. A field that the row leaves out is in neither. */
export interface Row {
  readonly values: (Value | undefined)[];
  readonly amounts: (Amount | undefined)[];
}

/** Kept by column, since an object for each row would double the time of a batch with few keys. */
export interface Rows {
  readonly count: number;
  /** By a field's position, and then by row. */
  readonly values: readonly (readonly (Value | undefined)[])[];
  readonly amounts: readonly (readonly (Amount | undefined)[])[];
}

type Convert = (input: unknown, row: number) => Value;

const NULL: Value = { mapped: null, text: null };

function scalarText(mapped: unknown): string | undefined {
  const isKnown = typeof mapped !== 'object' || isBytes(mapped) || mapped instanceof JsonText;
  return isKnown ? storedText(mapped) : undefined;
}

function textOf(column: Column, mapped: unknown): string | undefined {
  const { element, dimensions } = elementOf(column);
  // Drizzle 1.0 makes JSON and array literals only as it sends.
  const leavesJson = /^PgJsonb?$/.test(element.columnType) && 'dimensions' in element;
  const text: (value: unknown) => string | undefined = leavesJson ? JSON.stringify : scalarText;
  if (!dimensions || !Array.isArray(mapped)) return text(mapped);
  const elements = mapElements(mapped, dimensions, text);
  return (elements as unknown[]).flat(dimensions).includes(undefined) ? undefined : formatArray(elements as never);
}

/** `row` counts from 1. */
export function toValue(target: Target, field: Field, value: unknown, row?: number): Value {
  if (value === null) return NULL;
  if (isSql(value)) return { mapped: value, text: undefined };
  try {
    if (value instanceof Promise) throw new EvmError('invalid_type', 'expected a value, got a promise. Await it');
    const mapped = field.column.mapToDriverValue(value) ?? null;
    return mapped === null ? NULL : { mapped, text: textOf(field.column, mapped) };
  } catch (error) {
    throw valueError(target, withoutLabel(error, field.column), row, field, value);
  }
}

/** An amount need not be a value of its column: a negative one may be added to a `uint256`. */
function toAmount({ column, arithmetic }: Field, amount: unknown): Amount {
  if (typeof amount === 'bigint') return amount;
  const isOurs = specOf(column)?.type.range !== undefined;
  if (typeof amount === 'number') {
    if (arithmetic === 'client' || arithmetic === 'float') return String(amount);
    if (Number.isSafeInteger(amount)) return BigInt(amount);
    if (arithmetic === 'decimal' && !isOurs) return String(amount);
  } else if (typeof amount === 'string' && column.dataType.startsWith('string') && arithmetic !== 'client') {
    if (/^-?\d+$/.test(amount)) return BigInt(amount);
    if (arithmetic === 'decimal') return amount;
  }
  const whole = isOurs || column.dataType.startsWith('bigint') ? 'bigint' : 'whole number';
  const expected = arithmetic === 'integer' || whole === 'bigint' ? whole : 'number';
  const error = new EvmError('invalid_type', `expected a ${expected} to add, got ${describe(amount)}`);
  throw columnError(error, column, 'cast');
}

/** A batch repeats its keys, and an address is slow to validate. */
function remembering(convert: Convert): Convert {
  const known = new Map<unknown, Value>();
  let lastInput: unknown;
  let last: Value | undefined;
  return (input, row) => {
    if (typeof input === 'object') return convert(input, row);
    if (input !== lastInput || !last) {
      last = known.get(input);
      if (!last) {
        last = convert(input, row);
        known.set(input, last);
      }
      lastInput = input;
    }
    return last;
  };
}

function hasOtherKeys(input: object, declared: object): boolean {
  for (const key in input) if (!(key in declared)) return true;
  return false;
}

export function readRows(target: Target, inputs: Iterable<unknown>): Rows {
  if (typeof inputs?.[Symbol.iterator] !== 'function')
    throw new EvmError('invalid_argument', `upsert expected an array or an iterable of rows, got ${describe(inputs)}`);
  const columns = target.fields.map((field) => {
    const convert: Convert = (input, row) => toValue(target, field, input, row);
    const [values, amounts]: [(Value | undefined)[], (Amount | undefined)[]] = [[], []];
    return { field, convert: field.isKey ? remembering(convert) : convert, values, amounts };
  });
  const declared = getTableColumns(target.table);
  let names: RowKeys<Field> | undefined;
  let count = 0;
  for (const input of inputs as Iterable<Record<string, unknown>>) {
    count++;
    if (typeof input !== 'object' || input === null || Array.isArray(input))
      throw loadError(target, new EvmError('invalid_type', `expected a row object, got ${describe(input)}`), count);
    let isPartial = false;
    for (const { field, convert, values, amounts } of columns) {
      const value = input[field.key];
      const isLeftOut = value === undefined || (value === null && (field.isKey || field.arithmetic !== undefined));
      if (isLeftOut && field.isKey)
        throw new EvmError('missing_value', `${labelOf(field.column)}: upsert expected the whole key in each row`);
      isPartial ||= isLeftOut;
      if (field.arithmetic) amounts.push(isLeftOut ? undefined : toAmount(field, value));
      else values.push(isLeftOut ? undefined : convert(value, count));
    }
    if (!isPartial || !hasOtherKeys(input, declared)) continue;
    names ??= new RowKeys(target.fields, Object.keys(declared));
    const fault = names.fault(input, false);
    if (fault) throw loadError(target, fault.error, count, fault.column);
  }
  return { count, values: columns.map(({ values }) => values), amounts: columns.map(({ amounts }) => amounts) };
}

export function rowAt({ values, amounts }: Rows, at: number): Row {
  return { values: values.map((column) => column[at]), amounts: amounts.map((column) => column[at]) };
}

export const eachRow = (rows: Rows): Row[] => Array.from({ length: rows.count }, (_, at) => rowAt(rows, at));

/** What `$defaultFn` or `$onUpdate` gives now. */
export function called(target: Target, field: Field, make: (() => unknown) | undefined): Value | undefined {
  const value = make?.();
  return value === undefined ? undefined : toValue(target, field, value);
}
