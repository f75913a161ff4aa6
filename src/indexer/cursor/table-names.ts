// A cursor is filed under its table's name.

import { type SQL, sql } from 'drizzle-orm';
import { type Database, queryRows } from '../../drivers/database.js';
import { shortName } from '../../drizzle/sql-names.js';

/** The same in SQL, from an array of the schema's name and the table's. */
export function cursorNameOf(names: SQL): SQL {
  const quoted = (at: number): SQL => sql`'"' || replace(${names}[${sql.raw(String(at))}], '"', '""') || '"'`;
  return sql`case ${names}[1] when 'public' then '' else ${quoted(1)} || '.' end || ${quoted(2)}`;
}

/** The event tables that have the last part of this name, in whichever schema. */
export function eventTablesNamed(
  tx: Database,
  name: string,
): Promise<{ schema: string; table: string; readable: boolean }[]> {
  return queryRows(
    tx,
    sql`select nspname::text as schema, relname::text as "table",
          has_schema_privilege(n.oid, 'usage') and has_table_privilege(c.oid, 'select') as readable
        from pg_catalog.pg_class c join pg_catalog.pg_namespace n on n.oid = relnamespace
        where relname = (select part::name from unnest(parse_ident(${name})) with ordinality as parts (part, place)
                         order by place desc limit 1)
          and relkind in ('r', 'p', 'f', 'v') and relpersistence <> 't'
          and (select count(*) from pg_catalog.pg_attribute
               where attrelid = c.oid and attname in ('chain_id', 'block_hash', 'occurrence')) = 3`,
  );
}

export async function eventTableExists(tx: Database, name: string): Promise<boolean> {
  return (await eventTablesNamed(tx, name)).some(({ schema, table }) => shortName(schema, table) === name);
}
