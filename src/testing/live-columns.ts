// A table's declared EVM columns, each beside what the database has under its name.

import { type Column, getTableColumns, type SQL, sql } from 'drizzle-orm';
import { getTableConfig, type PgTable } from 'drizzle-orm/pg-core';
import { checkName } from '../columns/checks.js';
import { withDigest } from '../columns/names.js';
import { type Database, driverError, queryRows } from '../drivers/database.js';
import { type ColumnSpec, specOf, storedName } from '../drizzle/column.js';
import { quoteName } from '../drizzle/sql-names.js';
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';

export interface LiveCheck {
  readonly name: string;
  readonly condition: string;
  readonly isValid: boolean;
}

export interface LiveColumn {
  readonly tableId: string;
  readonly position: number;
  /** The table, as a query must name it. */
  readonly relation: string;
  readonly name: string;
  /** As Postgres spells it, for a cast. */
  readonly sqlType: string;
  /** The same below any domain or array. */
  readonly elementType: string;
  readonly isArray: boolean;
  /** Whether the element has the declared type, its length or precision aside. */
  readonly hasBaseType: boolean;
  /** The CHECKs of this column's width or range. The user's own rules are not among them. */
  readonly checks: readonly LiveCheck[];
  readonly default: string | null;
  /** Whether the default is always the same, and so can be evaluated with no side effect. */
  readonly isConstant: boolean;
}

export interface DeclaredColumn extends ColumnSpec {
  readonly key: string;
  readonly column: Column;
  /** As a finding names them. */
  readonly table: string;
  readonly name: string;
  /** The name that `evmChecks` gives its check, where the table uses that. */
  readonly checkName: string | undefined;
  /** What of it the database has, or else what is missing. */
  readonly live: LiveColumn | 'table' | 'column';
}

/** The value of a query's one row and column `json`. It comes as text, which every driver hands over unchanged. */
export async function queryJson<Value>(db: Database, query: SQL): Promise<Value | undefined> {
  const [row] = await queryRows<{ json: string }>(db, query).catch((error: unknown) => {
    const cause = driverError(error);
    throw new EvmError('database_error', cause instanceof Error ? cause.message : String(cause), { cause });
  });
  return row && JSON.parse(row.json);
}

function readColumns(db: Database, table: string, columns: readonly object[]): Promise<LiveColumn[] | undefined> {
  return queryJson(
    db,
    sql`select (select coalesce(json_agg(json_build_object(
        'name', declared.name,
        'tableId', c.oid::text,
        'position', a.attnum,
        'relation', c.oid::regclass::text,
        'sqlType', format_type(a.atttypid, a.atttypmod),
        'elementType', format_type(element.oid, element.typmod),
        'isArray', element.is_array,
        'hasBaseType', element.oid = to_regtype(declared.type),
        'checks', array(
          select json_build_object('name', conname, 'condition', pg_get_expr(conbin, c.oid), 'isValid', convalidated)
          from pg_constraint where conrelid = c.oid and contype = 'c' and conkey = array[a.attnum] order by conname),
        'default', pg_get_expr(d.adbin, c.oid),
        'isConstant', d.adbin::text !~ 'SQLVALUEFUNCTION' and not exists (
          select from regexp_matches(d.adbin::text, 'funcid ([0-9]+)', 'g') called (ids)
          join pg_proc p on p.oid = ids[1]::oid where p.provolatile <> 'i'))), '[]')
      from json_to_recordset(${JSON.stringify(columns)}::text::json) declared (name text, type text)
      join pg_attribute a on a.attrelid = c.oid and a.attname = declared.name::name and not a.attisdropped
      left join pg_attrdef d on d.adrelid = c.oid and d.adnum = a.attnum and a.attgenerated = ''
      cross join lateral (
        with recursive layer (oid, typmod, is_array, depth) as (
          select a.atttypid, a.atttypmod, false, 0
          union all
          select case t.typtype when 'd' then t.typbasetype else t.typelem end, greatest(typmod, t.typtypmod),
            is_array or t.typtype <> 'd', depth + 1
          from layer join pg_type t using (oid) where t.typtype = 'd' or t.typcategory = 'A')
        select * from layer order by depth desc limit 1) element)::text as json
    from pg_class c where c.oid = to_regclass(${table})`,
  );
}

/** Each EVM column of the table, in the order declared. */
export async function declaredColumns(db: Database, table: PgTable): Promise<DeclaredColumn[]> {
  if (typeof db?.execute !== 'function') {
    throw new EvmError('invalid_argument', `expected a Drizzle database, got ${describe(db)}`);
  }
  const { schema, name: tableName, checks } = getTableConfig(table);
  const path = schema === undefined ? [tableName] : [schema, tableName];
  const declared = Object.entries(getTableColumns(table)).flatMap(([key, column]) => {
    const spec = specOf(column);
    return spec ? [{ ...spec, key, column, table: path.join('.'), name: storedName(db, column) }] : [];
  });
  if (declared.length === 0) return [];
  const wanted = declared.map(({ name, type }) => ({ name, type: type.sqlType }));
  const stored = await readColumns(db, quoteName(...path), wanted);
  const isDeclared = (name: string): boolean => checks.some((check) => check.name === name);

  return declared.map((each) => {
    const usual = checkName(tableName, each.column.name);
    const names = [withDigest(usual, each.column.name), usual];
    // A renamed table or column keeps its check's old name, and a width may have been checked by hand.
    const isOurs = ({ name, condition }: LiveCheck): boolean =>
      names.includes(name) ||
      /_evm(_[0-9a-f]{8})?$/.test(name) ||
      (each.type.size !== undefined && /^\(octet_length\([^()]+\) = \d+\)$/.test(condition));
    const found = stored?.find(({ name }) => name === each.name);
    const live = found ? { ...found, checks: found.checks.filter(isOurs) } : stored ? 'column' : 'table';
    return { ...each, checkName: names.find(isDeclared), live };
  });
}
