// The copies that a rebuild writes. They have the live tables' names, in schemas of their own, so that SQL which names
// no schema finds them by `search_path`. They are unlogged, which keeps them out of publications.
import { randomBytes } from 'node:crypto';
import { type SQL, sql } from 'drizzle-orm';
import { type Database, queryRows } from '../../../drivers/database.js';
import { quoteName, quoteText } from '../../../drizzle/sql-names.js';
import { queryJson, textArray } from '../query-json.js';
import type { Copies } from '../state.js';
import { type Definition, withoutPartitions } from '../tables/definition.js';
import { tryExclusive } from '../tables/locks.js';
import { type Relation, relationsQuery } from '../tables/survey.js';
import { watchTables } from '../tables/triggers.js';

const PREFIX = 'evm_rebuild_';

export const digestOf = (tables: readonly Definition[]): string =>
  withoutPartitions(tables)
    .map(({ digest }) => digest)
    .sort()
    .join();

export const copyName = ({ schemas }: Copies, { schema, table }: Definition): string =>
  `${schemas[schema]}.${quoteName(table)}`;

export const findCopies = (db: Database, copies: Copies, tables: readonly Definition[]): Promise<Relation[]> =>
  queryJson(db, relationsQuery(withoutPartitions(tables).map((table) => copyName(copies, table))));

/**
 * The statements that give the copies the live tables' keys and indexes, by the same names, which ON CONFLICT may use.
 * A foreign key to a table outside `into` is left out, and checked at the switch.
 */
async function keysAndIndexes(tx: Database, copies: Copies, tables: readonly Definition[]): Promise<string[]> {
  const [oids, names] = [tables.map(({ oid }) => String(oid)), tables.map((table) => copyName(copies, table))];
  const rows = await queryJson<{ statement: string }>(
    tx,
    sql`with copies (live, copy) as (select * from unnest(${textArray(oids)}::oid[], ${textArray(names)}))
      select contype = 'f' as last, format('alter table %s add constraint %I %s', own.copy, conname, case contype when 'f'
          then replace(pg_get_constraintdef(c.oid), ') REFERENCES ' || confrelid::regclass || '(', ') REFERENCES ' || other.copy || '(')
          else pg_get_constraintdef(c.oid) end) as statement
        from pg_constraint c join copies own on own.live = conrelid left join copies other on other.live = confrelid
        where contype in ('p', 'u', 'x') or contype = 'f' and other.live is not null
      union all
      select false, format('create %s index %I on %s %s', case when indisunique then 'unique' end, relname, copy,
          substring(pg_get_indexdef(indexrelid) from '^(?:[^"]|"[^"]*")*? (USING .*)$'))
        from pg_index join copies on live = indrelid join pg_class on oid = indexrelid
        where indisvalid and not exists (select from pg_constraint where conrelid = indrelid and conindid = indexrelid and contype <> 'f')
      order by last`,
  );
  return rows.map(({ statement }) => statement);
}

/** Makes empty copies for this row of evm.projections. The copy of a partitioned table has no partitions. */
export async function createCopies(tx: Database, name: string, all: readonly Definition[]): Promise<Copies> {
  const tables = withoutPartitions(all);
  const schemas = Object.fromEntries(tables.map(({ schema }) => [schema, PREFIX + randomBytes(6).toString('hex')]));
  const copies = { schemas, definition: digestOf(tables) };
  const statements = [
    ...Object.values(schemas).flatMap((schema) => [
      `create schema ${schema}`,
      `comment on schema ${schema} is ${quoteText(`drizzle-evm's copies for the rebuild of ${name}`)}`,
    ]),
    ...tables.map(
      (table) =>
        `create unlogged table ${copyName(copies, table)} (like ${table.name} including all excluding indexes)`,
    ),
    ...(await keysAndIndexes(tx, copies, tables)),
  ];
  for (const statement of statements) await tx.execute(sql.raw(statement));
  await watchTables(tx, name, await findCopies(tx, copies, tables));
  return copies;
}

/** An array of the schemas of copies that no row of evm.projections names any more. */
export const UNUSED_COPIES: SQL = /* @__PURE__ */ sql.raw(`array(select nspname::text from pg_namespace
  where nspname ~ '^${PREFIX}[0-9a-f]{12}$' and pg_has_role(nspowner, 'usage') and not exists (
    select from evm.projections, jsonb_each_text(state #> '{build,copies,schemas}') where value = nspname))`);

/** Copies that something has locked, such as `pg_dump`, are left for a later call. */
export async function dropUnusedCopies(tx: Database): Promise<void> {
  const unused = await queryRows<{ name: string }>(tx, sql`select unnest(${UNUSED_COPIES}) as name`);
  for (const { name } of unused) await tryExclusive(tx, `drop schema ${quoteName(name)} cascade`);
}
