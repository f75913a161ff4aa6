// The tables that the app has declared with EVM columns, so that raw SQL which only names them can be understood.
import { getTableColumns, getTableName, is, type Table } from 'drizzle-orm';
import { PgTable } from 'drizzle-orm/pg-core';
import { singleton } from '../types/singleton.js';
import { specOf } from './column.js';

/** By `qualifiedName`. The latest declaration counts. */
export const declaredTables: Map<string, Table> = /* @__PURE__ */ singleton('declared tables', () => new Map());

const SCHEMA = Symbol.for('drizzle:Schema');
const ORIGINAL_NAME = Symbol.for('drizzle:OriginalName');

/** `schema.table`, or the name alone for a table in `public`. Sees through aliases. */
export function qualifiedName(table: Table): string {
  const [schema, name] = [Reflect.get(table, SCHEMA), Reflect.get(table, ORIGINAL_NAME) ?? getTableName(table)];
  return schema === undefined || schema === 'public' ? name : `${schema}.${name}`;
}

/** Makes a table that only borrows this name, for its errors, and so declares nothing. */
export function standInTable<Made>(name: string, make: (name: string) => Made): Made {
  const declared = declaredTables.get(name);
  const made = make(name);
  if (declared) declaredTables.set(name, declared);
  else declaredTables.delete(name);
  return made;
}

/** Drizzle's `is` throws on an object with no prototype, which is what `import * as schema` gives. */
export function isTable(value: unknown): value is PgTable {
  return typeof value === 'object' && value !== null && Object.getPrototypeOf(value) !== null && is(value, PgTable);
}

/** The tables in a schema file's exports, in a list, or one by itself. */
export function tablesOf(schema: object): PgTable[] {
  return [...new Set<unknown>(isTable(schema) ? [schema] : Object.values(schema ?? {}))].filter(isTable);
}

export function hasEvmColumn(table: Table): boolean {
  return Object.values(getTableColumns(table)).some(specOf);
}
