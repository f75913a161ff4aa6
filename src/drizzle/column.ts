// This folder holds every use of Drizzle's private members, and what differs between 0.x and 1.0. Start here.
// What a Drizzle column says of itself, on 0.x and on 1.0. column-builder.ts makes ours.
import { Column, getTableName, is, SQL, StringChunk, sql, type Table } from 'drizzle-orm';
import { type EvmError, locate } from '../types/errors.js';
import type { TypeDefinition } from '../types/evm-type.js';
import { baseType, isInteger } from '../types/sql-type.js';
import { requireMembers, unsupported } from '../types/unsupported.js';

/** What one of our columns holds. */
export interface ColumnSpec {
  readonly type: TypeDefinition<unknown, unknown>;
  /** 0 for a scalar. */
  readonly dimensions: number;
}

export const SPEC: unique symbol = Symbol.for('drizzle-evm.column');
export const IN_CONSTRAINT: unique symbol = Symbol.for('drizzle-evm.constraint');

type Marked = Column & { readonly [SPEC]?: ColumnSpec; readonly [IN_CONSTRAINT]?: true };

/** What a column of ours holds; `undefined` for any other column. Sees through aliases. */
export function specOf(column: Column): ColumnSpec | undefined {
  return (column as Marked)[SPEC];
}

/** Whether this is the column as a table's checks, indexes and policies see it, where only literals can stand. */
export function isConstraintColumn(column: Column): boolean {
  return (column as Marked)[IN_CONSTRAINT] === true;
}

/** `table.column`, as error messages name it. */
export function labelOf(column: { readonly name: string; readonly table: Table }): string {
  return `${getTableName(column.table)}.${column.name}`;
}

/** The same error, with the column in front of its message and in `column`. */
export function columnError(error: unknown, column: Column, during: 'cast' | 'load'): EvmError {
  const label = labelOf(column);
  return Object.assign(locate(error, label), { column: label, during });
}

export function isJson({ type, dimensions }: ColumnSpec): boolean {
  return !dimensions && /^jsonb?$/i.test(type.sqlType);
}

/** How to select a column inside JSON, so that it comes out exact. */
export function jsonSelector({ type, dimensions }: ColumnSpec): ((identifier: SQL) => SQL) | undefined {
  const mayBeRounded = dimensions ? isInteger(type) : ['bigint', 'numeric'].includes(baseType(type));
  if (mayBeRounded) return (identifier) => sql`${identifier}::text`;
  if (dimensions) return undefined;
  // The same text whatever the server's `bytea_output`.
  return type.sqlType === 'bytea' ? (identifier) => sql`E'\\\\x' || encode(${identifier}, 'hex')` : undefined;
}

/** The column that says what a field holds: the field itself, or the one that decodes or makes up an expression. */
export function columnOf(field: unknown): Column | undefined {
  if (typeof field !== 'object' || field === null || Object.getPrototypeOf(field) === null) return undefined;
  if (is(field, Column)) return field;
  if (is(field, SQL.Aliased)) return columnOf(field.sql);
  if (!is(field, SQL)) return undefined;
  const { decoder } = field as unknown as { decoder: unknown };
  if (decoder === undefined) throw unsupported('drizzle-orm', 'SQL.decoder');
  if (is(decoder, Column)) return decoder;
  const parts = field.queryChunks.filter((chunk) => !is(chunk, StringChunk) || String(chunk.value).trim() !== '');
  return parts.length === 1 ? columnOf(parts[0]) : undefined;
}

/** A column's name in the database. 0.x applies `casing` when it builds a query, and 1.0 when it builds the table. */
export function storedName(db: object, column: Column): string {
  const { dialect } = db as { dialect?: { casing?: { getColumnCasing(column: Column): string } } };
  return dialect?.casing?.getColumnCasing(column) ?? column.name;
}

/** What an array column holds: 0.x wraps the element's column, and 1.0 marks it. A scalar has 0 dimensions. */
export function elementOf(column: Column): { readonly element: Column; readonly dimensions: number } {
  const { baseColumn, dimensions = 0 } = column as { baseColumn?: Column; dimensions?: number };
  if (!baseColumn) return { element: column, dimensions };
  const inner = elementOf(baseColumn);
  return { element: inner.element, dimensions: inner.dimensions + 1 };
}

/** Whether `db.insert` leaves the column out whatever the row says, as it does a generated one. */
export function isNeverInserted(column: Column): boolean {
  requireMembers('drizzle-orm', 'Column', column, { shouldDisableInsert: 'function' });
  return (column as unknown as { shouldDisableInsert(): boolean }).shouldDisableInsert();
}

/** Tells Drizzle's query cache, if there is one, of a write that did not go through Drizzle. */
export async function invalidateCache(db: object, tableName: string): Promise<void> {
  const { session } = db as { session?: { cache?: { onMutate(change: { tables: string[] }): Promise<void> } } };
  await session?.cache?.onMutate({ tables: [tableName] });
}
