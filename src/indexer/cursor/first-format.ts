// All that is known about cursors of the first release, whose `details` are NULL and which so have no fingerprints.
// `reconcile` saves such a cursor in the present format the first time that it meets it.
import { sql } from 'drizzle-orm';
import { type Database, queryRows } from '../../drivers/database.js';
import { quoteName, shortName } from '../../drizzle/sql-names.js';
import type { Cursor } from './cursor.js';
import { deleteCursor, readCursors, renameCursors } from './sync-state.js';

/** A cursor of the present format gets its fingerprints before its first range. */
export const isFirstFormat = ({ fingerprints, ranges }: Cursor): boolean =>
  fingerprints.length === 0 && Object.keys(ranges).length > 0;

/** The event tables of this name, in any schema, that have rows of the chain or that this role cannot read. */
async function possibleOwners(tx: Database, chainId: bigint, name: string): Promise<string[]> {
  const tables = await queryRows<{ schema: string; table: string; readable: boolean }>(
    tx,
    sql`select nspname::text as schema, relname::text as "table",
          has_schema_privilege(n.oid, 'usage') and has_table_privilege(c.oid, 'select') as readable
        from pg_catalog.pg_class c join pg_catalog.pg_namespace n on n.oid = relnamespace
        where relname = (parse_ident(${name}))[1]::name and relkind in ('r', 'p', 'f', 'v') and relpersistence <> 't'
          and (select count(*) from pg_catalog.pg_attribute
               where attrelid = c.oid and attname in ('chain_id', 'block_hash', 'occurrence')) = 3`,
  );
  const owners: string[] = [];
  for (const { schema, table, readable } of tables) {
    const from = sql.raw(quoteName(schema, table));
    const query = sql`select 1 from ${from} where chain_id = ${String(chainId)} order by block_number limit 1`;
    if (!readable || (await queryRows(tx, query)).length) owners.push(shortName(schema, table));
  }
  return owners;
}

/**
 * It left the schema out of a name where the declaration did, so tables in several schemas may have shared a cursor.
 * That goes to the one that has rows, or else to the table at hand, `name`. If more have rows, it was right for none.
 */
export async function addSchemaToName(tx: Database, chainId: bigint, declared: string, name: string): Promise<void> {
  const cursor = (await readCursors(tx, chainId, [declared], false)).get(declared);
  if (!cursor || cursor.fingerprints.length || !/^"([^"]|"")*"$/.test(declared)) return;
  const [owner = name, rival] = cursor.hasRows ? await possibleOwners(tx, chainId, declared) : [];
  if (!rival && owner === declared) return;
  if (rival || (await readCursors(tx, chainId, [owner], false)).size) await deleteCursor(tx, chainId, declared);
  else await renameCursors(tx, chainId, new Map([[declared, owner]]));
}
