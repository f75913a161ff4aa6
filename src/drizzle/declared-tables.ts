// The tables that the app has declared with EVM columns, so that raw SQL which only names them can be understood.

import { Column, getTableColumns, getTableName, is, SQL, type Table, type View } from 'drizzle-orm';
import { PgTable } from 'drizzle-orm/pg-core';
import { singleton } from '../types/singleton.js';
import { specOf } from './column.js';
import { isEntity } from './entity.js';

/** By `qualifiedName`. The latest declaration counts. */
export const declaredTables: Map<string, Table> = /* @__PURE__ */ singleton('declared tables', () => new Map());

const SCHEMA = Symbol.for('drizzle:Schema');
const ORIGINAL_NAME = Symbol.for('drizzle:OriginalName');
const VIEW_CONFIG = Symbol.for('drizzle:ViewBaseConfig');

const qualify = (schema: string | undefined, name: string): string =>
  schema === undefined || schema === 'public' ? name : `${schema}.${name}`;

/** `schema.table`, or the name alone for a table in `public`. Sees through aliases. */
export function qualifiedName(table: Table): string {
  return qualify(Reflect.get(table, SCHEMA), Reflect.get(table, ORIGINAL_NAME) ?? getTableName(table));
}

/** A view's name, in the form of `qualifiedName`, and those of its fields that have a name. */
export function viewFields(view: View): { readonly name: string; readonly fields: (Column | SQL.Aliased)[] } {
  const { schema, originalName, selectedFields = {} } = Reflect.get(view, VIEW_CONFIG) ?? {};
  const fields = Object.values(selectedFields).filter((field) => is(field, Column) || is(field, SQL.Aliased));
  return { name: qualify(schema, originalName), fields };
}

/** Makes a table that only borrows this name, for its errors, and so declares nothing. */
export function standInTable<Made>(name: string, make: (name: string) => Made): Made {
  const declared = declaredTables.get(name);
  const made = make(name);
  if (declared) declaredTables.set(name, declared);
  else declaredTables.delete(name);
  return made;
}

export function isTable(value: unknown): value is PgTable {
  return isEntity(value, PgTable);
}

/** The tables in a schema file's exports, in a list, or one by itself. */
export function tablesOf(schema: object): PgTable[] {
  return [...new Set<unknown>(isTable(schema) ? [schema] : Object.values(schema ?? {}))].filter(isTable);
}

export function hasEvmColumn(table: Table): boolean {
  return Object.values(getTableColumns(table)).some(specOf);
}
