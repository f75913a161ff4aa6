import { Column, getTableName, is, type SQL, type SQLWrapper, sql } from 'drizzle-orm';
import { type CheckBuilder, check } from 'drizzle-orm/pg-core';
import { type ColumnSpec, specOf } from '../drizzle/column.js';
import { MAX_BYTES } from '../types/byte-input.js';
import { isStoredAsText, storageOf } from '../types/storage.js';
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

/**
 * Text storage: `0x` and whole bytes of hex. Postgres has no Keccak, so of `'checksummed'` this proves the shape and
 * not the letter case. The cast and the collation make the match exact on `citext` and under any collation too.
 */
function textCondition({ type, dimensions }: ColumnSpec, column: SQLWrapper): SQL | undefined {
  const digit = storageOf(type) === 'text' ? '[0-9a-f]' : '[0-9a-fA-F]';
  const text = sql`${column}::text collate "C"`;
  const { size } = type;
  if (!dimensions) {
    const length = sql`length(${column}::text)`;
    const sized =
      size === undefined
        ? sql`mod(${length}, 2) = 0 and ${length} <= ${literal(2 + 2 * MAX_BYTES)}`
        : sql`${length} = ${literal(2 + 2 * size)}`;
    // A count inside the pattern would take several times as long.
    return sql`${sized} and ${text} ~ ${literal(`'^0x${digit}*$'`)}`;
  }
  if (size !== undefined && size > MAX_REPEATS) return undefined;
  // A CHECK cannot hold a subquery, so this matches the array's text, where Postgres quotes whatever is no plain word.
  const element = `(NULL|0x(${digit}${digit})${size === undefined ? '*' : `{${size}}`})`;
  return sql`${text} ~ ${literal(`'^([^=]*]=)?[{]+(${element}[,{}]+)*[}]*$'`)}`;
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
  if (isStoredAsText(type)) return textCondition({ type, dimensions }, column);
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
