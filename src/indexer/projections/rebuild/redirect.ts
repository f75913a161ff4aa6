// Sends a rebuild's statements to its copies, and finds out whether any reached a live table all the same.
import { sql } from 'drizzle-orm';
import { atomically } from '../../../drivers/connection/index.js';
import { type Database, hasCause, sqlState } from '../../../drivers/database.js';
import { redirect } from '../../../drizzle/redirect.js';
import { quoteName } from '../../../drizzle/sql-names.js';
import type { Applied } from '../apply.js';
import { queryJson, textArray } from '../query-json.js';
import type { Copies } from '../state.js';
import { type Definition, withoutPartitions } from '../tables/definition.js';
import { withSetting } from '../tables/locks.js';
import { WROTE_LIVE_TABLE } from '../tables/triggers.js';
import { copyName } from './copies.js';

/** The copies do not give what the live tables would. The message says why, as a clause. */
export class UnfaithfulCopies extends Error {}

/** A statement that names a table which its FROM lacks. */
const UNKNOWN_TABLE = '42P01';

/**
 * How often the transaction has read or written each table. Its locks would not do: a statement that fails because it
 * reached a live table gives them up, and the caller's own transaction may hold them already.
 */
async function countUses(tx: Database, tables: readonly Definition[]): Promise<Map<number, number>> {
  const rows = await queryJson<{ oid: number; uses: number }>(
    tx,
    sql`select relid::int8 as oid, seq_scan + coalesce(idx_scan, 0) + n_tup_ins + n_tup_upd + n_tup_del as uses
        from pg_stat_xact_all_tables where relid = any (${textArray(tables.map(({ oid }) => String(oid)))}::oid[])`,
  );
  return new Map(rows.map(({ oid, uses }) => [oid, uses]));
}

/** Each schema of copies goes just before its original, so that every other name means what it did. */
async function searchPathWith(tx: Database, { schemas }: Copies): Promise<string> {
  const [found] = await queryJson<{ path: string[] }>(tx, sql`select current_schemas(false) as path`);
  return (found?.path ?? [])
    .flatMap((schema) => [...(Object.hasOwn(schemas, schema) ? [schemas[schema]] : []), quoteName(schema)])
    .join();
}

/** Runs `apply` on the copies. Throws `UnfaithfulCopies`, with nothing written, if it has used a live table. */
export function onCopies(
  outer: Database,
  copies: Copies,
  tables: readonly Definition[],
  apply: (tx: Database) => Promise<Applied>,
): Promise<Applied> {
  const renames = new Map(
    withoutPartitions(tables).map((each) => [quoteName(each.schema, each.table), copyName(copies, each)]),
  );
  return atomically(outer, async (tx) => {
    let hasRenamed = false;
    const redirected = redirect(tx, renames, () => {
      hasRenamed = true;
    });
    const before = await countUses(tx, tables);
    const applied = await withSetting(tx, 'search_path', await searchPathWith(tx, copies), () => apply(redirected));
    const after = await countUses(tx, tables);
    const used = tables.find(({ oid }) => after.get(oid) !== before.get(oid));
    const failedWith = (state: string): boolean => hasCause(applied.error, (cause) => sqlState(cause) === state);
    // The last is for SQL that names a table with its schema by hand, and that table's columns through Drizzle.
    if (!used && !failedWith(WROTE_LIVE_TABLE) && !(hasRenamed && failedWith(UNKNOWN_TABLE))) return applied;
    const table = used ? `the live table ${used.label}` : 'a live table';
    throw new UnfaithfulCopies(`its apply reaches ${table}, as through a view or a schema's name in raw SQL`);
  });
}
