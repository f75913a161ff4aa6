import { Column, getTableName, is, type SQL, type SQLWrapper, sql } from 'drizzle-orm';
import { type CheckBuilder, check } from 'drizzle-orm/pg-core';
import { specOf } from '../drizzle/column.js';
import { MAX_BYTES } from '../types/byte-input.js';
import type { ColumnSpec } from './driver-values.js';
import { fitName, snakeCase, withDigest } from './names.js';

/** The most repeats that a Postgres regular expression allows. */
const MAX_REPEATS = 255;

const literal = (value: number | bigint | string): SQL => sql.raw(String(value));

/** The same for a key and for its snake-case column, so `casing` and `convert` agree on it. */
export function checkName(table: string, column: string): string {
  return fitName(`${table}_${snakeCase(column)}_evm`);
}

/** A CHECK cannot hold a subquery, so this matches the array's binary form: each element is a length and bytes. */
function everyElementHasSize(column: SQLWrapper, size: number): SQL {
  const elements = sql`substr(array_send(${column}), 13 + 8 * array_ndims(${column}))`;
  const pattern = `'(ffffffff|${size.toString(16).padStart(8, '0')}(__){${size}})*'`;
  return sql`encode(${elements}, 'hex') similar to ${literal(pattern)}`;
}

/** What holds a column to its type's width or range; `undefined` where there is nothing to hold it to. */
export function checkCondition({ type, dimensions }: ColumnSpec, column: SQLWrapper): SQL | undefined {
  const { size, range } = type;
  if (range) {
    // NaN sorts above every number, so the upper bound refuses it too.
    const [min, max] = [literal(range.min), literal(range.max)];
    return dimensions
      ? sql`${min} <= all(${column}) and ${max} >= all(${column})`
      : sql`${column} >= ${min} and ${column} <= ${max}`;
  }
  if (type.sqlType !== 'bytea') return undefined;
  if (dimensions) return size !== undefined && size <= MAX_REPEATS ? everyElementHasSize(column, size) : undefined;
  return sql`octet_length(${column}) ${literal(size === undefined ? `<= ${MAX_BYTES}` : `= ${size}`)}`;
}

/**
 * A CHECK of width or range for each of a table's EVM columns, so that other writers are held to it too.
 *
 * @example
 * pgTable('payments', { payer: address(), amount: uint256() }, (t) => [...evmChecks(t)]);
 */
export function evmChecks(columns: Readonly<Record<string, unknown>>): CheckBuilder[] {
  const taken = new Set<string>();
  return Object.values(columns).flatMap((column) => {
    if (!is(column, Column)) return [];
    const spec = specOf(column);
    const condition = spec && checkCondition(spec, column);
    if (!condition) return [];
    const usual = checkName(getTableName(column.table), column.name);
    const name = taken.has(usual) ? withDigest(usual, column.name) : usual;
    taken.add(name);
    return [check(name, condition)];
  });
}
