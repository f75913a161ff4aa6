// Sends values to the server and reads them back with no table: a subquery of parameters stands in for it. So nothing
// is written, no trigger fires, and a driver with no transactions or a role that may only read can do it too.
import * as orm from 'drizzle-orm';
import { type Column, getTableName, type SQL, Subquery, sql, type Table } from 'drizzle-orm';
import { integer, type PgTable, pgTable } from 'drizzle-orm/pg-core';
import { column } from '../columns/builders.js';
import type { Database } from '../drivers/database.js';
import { standInTable } from '../drizzle/declared-tables.js';
import { quoteName } from '../drizzle/sql-names.js';
import type { DeclaredColumn, LiveColumn } from './live-columns.js';

const POSITION = 'drizzle_evm_position';

interface Row {
  readonly position: number;
  readonly value: unknown;
}

type StandIn = PgTable & Record<keyof Row, Column>;

interface Builder {
  array(dimensions?: string): Builder;
}

/** Named as the user's table and column are, so that errors name those. */
function standIn({ column: source, name, type, dimensions }: DeclaredColumn): StandIn {
  let builder = column(name, type) as unknown as Builder;
  for (let depth = 1; depth <= dimensions; depth++) {
    // Drizzle 0.x adds a dimension with each call, and 1.0 is told how many there are.
    builder = 'defineRelations' in orm ? builder.array('[]'.repeat(depth)) : builder.array();
  }
  const columns = { position: integer(POSITION), value: builder as never };
  return standInTable(getTableName(source.table), (table) => pgTable(table, columns));
}

/** Postgres gives the parameter the column's type, as it does in an INSERT. */
export function asStored(declared: DeclaredColumn, live: LiveColumn, value: unknown): SQL {
  return sql`cast(${sql.param(value, declared.column)} as ${sql.raw(live.sqlType)})`;
}

function rowsOf(name: string, values: readonly SQL[]): SQL {
  const rows = values.map((value, at) => sql`(${sql.raw(String(at))}, ${value})`);
  return sql`select * from (values ${sql.join(rows, sql`, `)}) sent (${sql.raw(`${POSITION}, ${quoteName(name)}`)})`;
}

const inOrder = (rows: Row[]): unknown[] => rows.sort((a, b) => a.position - b.position).map(({ value }) => value);

/** One way in which Drizzle reads a column. */
export type ReadPath = (db: Database, declared: DeclaredColumn, values: readonly SQL[]) => Promise<unknown[]>;

interface Selecting {
  select(fields: Record<keyof Row, Column>): { from(source: Subquery): PromiseLike<Row[]> };
}

export const bySelect: ReadPath = async (db, declared, values) => {
  const table = standIn(declared);
  const fields = { position: table.position, value: table.value };
  const source = new Subquery(rowsOf(declared.name, values), fields, getTableName(table));
  return inOrder(await (db as unknown as Selecting).select(fields).from(source));
};

/** A member of `db.query`. The first of each pair of names is Drizzle 0.x's, and the second 1.0's. */
interface RelationalBuilder {
  readonly dialect: { sqlToQuery(query: SQL, ...rest: unknown[]): unknown };
  readonly tableConfig: { readonly relations: Record<string, { referencedTable?: Table; targetTable?: Table }> };
  findMany(config: object): PromiseLike<{ twin: Row }[]>;
}

/** The members of a builder for a table in which each row is related to itself, as `twin`. */
function selfRelated(table: StandIn): object {
  // Each version lacks the other's functions, so a named import would fail to load.
  const call = <Value>(name: string, ...args: unknown[]): Value => Reflect.get(orm, name)(...args);
  if ('defineRelations' in orm) {
    type Helpers = { one: { sent(join: object): unknown }; sent: StandIn };
    const schema = call<{ sent: unknown }>('defineRelations', { sent: table }, ({ one, sent }: Helpers) => ({
      sent: { twin: one.sent({ from: sent.position, to: sent.position }) },
    }));
    return { schema, table, tableConfig: schema.sent };
  }
  const links = call('relations', table, ({ one }: { one(target: Table, join: object): unknown }) => ({
    twin: one(table, { fields: [table.position], references: [table.position] }),
  }));
  const fullSchema = { sent: table, links };
  const helpers: unknown = Reflect.get(orm, 'createTableRelationsHelpers');
  type Config = { tables: { sent: unknown }; tableNamesMap: unknown };
  const { tables, tableNamesMap } = call<Config>('extractTablesRelationalConfig', fullSchema, helpers);
  return { fullSchema, schema: tables, tableNamesMap, table, tableConfig: tables.sent };
}

const buildersOf = (db: Database): RelationalBuilder[] =>
  Object.values((db as { query?: Record<string, RelationalBuilder> }).query ?? {});

/** Whether one of this database's relations leads to the table. */
export function isRelated(db: Database, target: Table): boolean {
  const links = buildersOf(db).flatMap(({ tableConfig }) => Object.values(tableConfig.relations));
  return links.some((link) => (link.referencedTable ?? link.targetTable) === target);
}

/** Through `with:`, where values travel inside JSON. Only for a database that has relations. */
export const byRelation: ReadPath = async (db, declared, values) => {
  const [builder] = buildersOf(db) as [RelationalBuilder];
  const table = standIn(declared);
  const prefix = sql`with ${sql.raw(quoteName(getTableName(table)))} as (${rowsOf(declared.name, values)})`;
  // The user's own dialect and session, so that whatever they have wrapped these in takes part.
  const dialect = Object.assign(Object.create(builder.dialect), {
    sqlToQuery: (query: SQL, ...rest: unknown[]) => builder.dialect.sqlToQuery(sql`${prefix} ${query}`, ...rest),
  });
  const query: RelationalBuilder = Object.assign(Object.create(builder), selfRelated(table), { dialect });
  const rows = await query.findMany({ columns: { position: true }, with: { twin: true } });
  return inOrder(rows.map(({ twin }) => twin));
};
