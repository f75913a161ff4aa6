// Finds columns in Postgres's catalog.

import type { Database } from '../../../drivers/database.js';
import { printableName, quoteText } from '../../../drizzle/sql-names.js';
import { describe } from '../../../types/describe.js';
import { EvmError } from '../../../types/errors.js';
import { select, selectDefinitions } from '../session.js';
import { relationName } from '../sql-text.js';
import { type ColumnName, label, tableLabel } from './names.js';

export type Family = 'text' | 'bytea' | 'integer' | 'numeric' | 'boolean';

export interface StoredColumn extends ColumnName {
  readonly tableId: string;
  /** `pg_class.relkind`: `r` for a table, `p` for a partitioned one. */
  readonly tableKind: string;
  readonly position: number;
  /** The name as Postgres writes it in a definition. */
  readonly token: string;
  readonly sqlType: string;
  /** The type below any array or domain, with no length or precision. */
  readonly baseType: string;
  readonly family: Family | null;
  /** 0 for a scalar. */
  readonly dimensions: number;
  readonly isDomain: boolean;
  readonly isInherited: boolean;
  readonly isGenerated: boolean;
  readonly isIdentity: boolean;
}

export type ColumnId = Pick<StoredColumn, 'tableId' | 'position'>;

export const tableSql = ({ schema, table }: Pick<ColumnName, 'schema' | 'table'>): string =>
  printableName(schema, table);

/** For `(table, position) in …`. */
export function columnIds(columns: readonly ColumnId[]): string {
  return `(values ${columns.map(({ tableId, position }) => `(${tableId}::oid, ${position})`)})`;
}

/** The same for SQL that will run on another database, where only the names are alike: for `(table, name) in …`. */
export function columnNames(columns: readonly ColumnName[]): string {
  return `(values ${columns.map((each) => `(${tableName(each)}, ${quoteText(each.column)})`).join(', ')})`;
}

export const tableName = ({ schema, table }: Pick<ColumnName, 'schema' | 'table'>): string =>
  `${relationName(schema, table)}::regclass`;

export const isSameColumn = (one: ColumnId, other: ColumnId): boolean =>
  one.tableId === other.tableId && one.position === other.position;

/** Postgres passes what is done to these on to their partitions and children. */
export const roots = <C extends StoredColumn>(columns: readonly C[]): C[] =>
  columns.filter(({ isInherited }) => !isInherited);

/** One column for each table that is to be locked and altered. */
export function rootTables(columns: readonly StoredColumn[]): StoredColumn[] {
  return [...new Map(roots(columns).map((column) => [column.tableId, column])).values()];
}

export function tableIds(columns: readonly StoredColumn[]): string {
  return `(${[...new Set(columns.map(({ tableId }) => tableId))]})`;
}

function readColumns(tx: Database, condition: string): Promise<StoredColumn[]> {
  return selectDefinitions(
    tx,
    `select n.nspname as schema, c.relname as table, a.attname as column, c.oid::text as "tableId",
       c.relkind as "tableKind", a.attnum as position, quote_ident(a.attname) as token,
       format_type(a.atttypid, a.atttypmod) as "sqlType", format_type(base.oid, -1) as "baseType",
       case when t.typname in ('text', 'varchar', 'bpchar', 'citext') then 'text'
            when t.typname in ('int2', 'int4', 'int8') then 'integer'
            when t.typname = 'bool' then 'boolean'
            when t.typname in ('bytea', 'numeric') then t.typname end as family,
       case when base.is_array then greatest(a.attndims, 1) else 0 end as dimensions,
       base.is_domain as "isDomain", a.attinhcount > 0 as "isInherited",
       a.attgenerated <> '' as "isGenerated", a.attidentity <> '' as "isIdentity"
     from pg_attribute a
     join pg_class c on c.oid = a.attrelid
     join pg_namespace n on n.oid = c.relnamespace
     cross join lateral (
       with recursive layer (oid, is_array, is_domain, depth) as (
         select a.atttypid, false, false, 0
         union all
         select case t.typtype when 'd' then t.typbasetype else t.typelem end,
           is_array or t.typtype <> 'd', is_domain or t.typtype = 'd', depth + 1
         from layer join pg_type t using (oid) where t.typtype = 'd' or t.typcategory = 'A')
       select * from layer order by depth desc limit 1) base
     join pg_type t on t.oid = base.oid
     where a.attnum > 0 and not a.attisdropped and ${condition}
     order by n.nspname, c.relname, a.attnum`,
  );
}

/** None if there is no such table. Without a schema, it is looked for on the search path. */
export async function columnsOfTable(tx: Database, table: string, schema: string | undefined): Promise<StoredColumn[]> {
  const [found] = await select<{ id: string | null }>(
    tx,
    `select to_regclass(${relationName(schema, table)})::oid::text as id`,
  );
  return found?.id ? readColumns(tx, `c.oid = ${found.id}`) : [];
}

function checkName(what: string, name: unknown): string {
  if (typeof name === 'string' && /^[^\0]+$/.test(name)) return quoteText(name);
  throw new EvmError('invalid_argument', `expected the name of a ${what}, got ${describe(name)}`);
}

/** Without a schema, `table` is a name on the search path or `schema.table`; it must not be both. */
export async function findColumn(tx: Database, table: string, column: string, schema?: string): Promise<StoredColumn> {
  const [tableText, columnText] = [checkName('table', table), checkName('column', column)];
  // As text, because a comparison of names would cut ours at 63 bytes.
  const matches =
    schema === undefined
      ? `(relname::text = ${tableText} and pg_table_is_visible(c.oid)) or nspname || '.' || relname = ${tableText}`
      : `relname::text = ${tableText} and nspname::text = ${checkName('schema', schema)}`;
  const [found, other] = await select<{ id: string; schema: string; table: string }>(
    tx,
    `select c.oid::text as id, nspname as schema, relname as table
     from pg_catalog.pg_class c join pg_catalog.pg_namespace n on n.oid = relnamespace
     where relkind in ('r', 'p', 'v', 'm', 'f') and (${matches})`,
  );
  if (!found) {
    const place = schema === undefined ? 'on the search path' : `in the schema ${label(schema)}`;
    throw new EvmError('not_found', `there is no table ${label(table)} ${place}. Letter case counts`);
  }
  if (other) {
    const places = `${label(found.schema)} and in ${label(other.schema)}`;
    throw new EvmError('invalid_argument', `${label(table)} names a table in ${places}. Give the schema separately`);
  }
  const [stored] = await readColumns(tx, `c.oid = ${found.id} and a.attname::text = ${columnText}`);
  if (stored) return stored;
  const names = (await readColumns(tx, `c.oid = ${found.id}`)).map((each) => label(each.column)).join(', ');
  throw new EvmError('not_found', `${tableLabel(found)} has no column ${label(column)}. It has ${names}`);
}

const TO_CHILDREN = `
  select inhparent, parent.attnum, inhrelid, child.attnum from pg_inherits
  join pg_attribute parent on parent.attrelid = inhparent and parent.attnum > 0
  join pg_attribute child on child.attrelid = inhrelid and child.attname = parent.attname`;

const TO_REFERENCED = `
  select conrelid, pair.here, confrelid, pair.there
  from pg_constraint, unnest(conkey, confkey) pair (here, there) where contype = 'f'`;

function reachable(tx: Database, start: StoredColumn, edges: string): Promise<StoredColumn[]> {
  return readColumns(
    tx,
    `(a.attrelid, a.attnum) in (
       with recursive edge (from_table, from_column, to_table, to_column) as (${edges}),
       reached (rel, num) as (
         select ${start.tableId}::oid, ${start.position}::int2
         union
         select to_table, to_column from reached join edge on (from_table, from_column) = (rel, num))
       select * from reached)`,
  );
}

/** The column, and the same one in each partition or child of its table. */
export function withDescendants(tx: Database, column: StoredColumn): Promise<StoredColumn[]> {
  return reachable(tx, column, TO_CHILDREN);
}

/** The columns, each followed by the inherited columns of its partitions and children, as the catalog has them now. */
export async function withPartitions<C extends StoredColumn>(tx: Database, columns: readonly C[]): Promise<C[]> {
  const all: C[] = [];
  for (const column of columns)
    all.push(...(await withDescendants(tx, column)).map((each) => ({ ...column, ...each })));
  return all;
}

/** Every column that must keep the same type as this one, by any chain of foreign keys and inheritance. */
export function withTiedColumns(tx: Database, column: StoredColumn): Promise<StoredColumn[]> {
  return reachable(
    tx,
    column,
    `with link (a, b, c, d) as (${TO_CHILDREN} union all ${TO_REFERENCED})
     select a, b, c, d from link union all select c, d, a, b from link`,
  );
}

/** A query for the `id` of a table, and of each of its partitions and children. */
export const withChildren = (table: string): string =>
  `with recursive tree (id) as (select ${table}::oid union select inhrelid from pg_inherits join tree on inhparent = id) table tree`;
