// Finds a table's cursor after a rename, a swap or a restore. Whether what it says still holds is for reconcile.ts.
//
// A cursor belongs to the table whose id is in its fingerprint. Its row also has that table's name, which is all that a
// restore keeps, and by which users find the table's logs in evm.undecoded_logs. So the name follows the table.
import { sql } from 'drizzle-orm';
import { type Database, queryRows } from '../../drivers/database.js';
import type { TableRows } from '../tables/rows.js';
import { type Cursor, emptyCursor } from './cursor.js';
import {
  ID_PREFIX,
  matchesChecksum,
  type StoredFingerprint,
  sameLastRow,
  type TableFingerprint,
} from './fingerprint.js';
import { addSchemaToName } from './first-format.js';
import { deleteCursor, readCursors, renameCursors, shortNameSql } from './sync-state.js';
import { compareFingerprints } from './verdict.js';

interface CursorEntry {
  readonly name: string;
  /** A cursor of the first format has none. */
  readonly stored?: StoredFingerprint | undefined;
  /** Its table's present name, unless the table was dropped or the database restored since. */
  readonly tableName?: string | undefined;
  /** Whether any table has the cursor's name. */
  readonly isNameInUse?: boolean;
}

async function listCursors(tx: Database, chainId: bigint): Promise<CursorEntry[]> {
  const rows = await queryRows<{ entry: string }>(
    tx,
    sql`with tables as (select c.oid, ${shortNameSql(sql`nspname`, sql`relname`)} collate "default" as name
          from pg_catalog.pg_class c join pg_catalog.pg_namespace n on n.oid = relnamespace
          where relkind in ('r', 'p', 'f', 'v'))
        select json_strip_nulls(json_build_object('name', target, 'stored', details #> '{marks,0}',
          'tableName', tables.name, 'isNameInUse', target in (select name from tables)))::text as entry
        from evm.sync_state left join tables on ${ID_PREFIX} || tables.oid = details #>> '{marks,0,id}'
        where chain_id = ${String(chainId)} order by target`,
  );
  return rows.map(({ entry }) => JSON.parse(entry));
}

/** By the table's id. After a restore, which changes every id: by its name, or if it was renamed before, by its rows. */
async function ownEntry(
  tx: Database,
  rows: TableRows,
  now: TableFingerprint,
  entries: readonly CursorEntry[],
): Promise<CursorEntry | undefined> {
  const orphans = entries.filter(({ tableName }) => !tableName);
  const own = entries.find(({ stored }) => stored?.id === now.id) ?? orphans.find(({ name }) => name === rows.name);
  if (own || !now.top) return own;
  for (const entry of orphans) {
    const { stored, isNameInUse } = entry;
    if (!stored || isNameInUse || !sameLastRow(stored, now)) continue;
    if (compareFingerprints(stored, now).kind === 'copied' && (await matchesChecksum(tx, rows, stored))) return entry;
  }
  return undefined;
}

/**
 * The new name of each cursor that must move, so that `name` is free for `own`. The cursor that has that name moves to its
 * own table's name, and so on. After the tables a and b are swapped, that gives a → b and b → a. If the moves end at a
 * name whose cursor has no table to follow, that name is `vacated`, and whatever is stored under it is to be deleted.
 */
function planRenames(
  entries: readonly CursorEntry[],
  name: string,
  own: CursorEntry | undefined,
): { readonly renames: Map<string, string>; readonly vacated: string | undefined } {
  const renames = new Map(own ? [[own.name, name]] : []);
  let wanted = name;
  while (!renames.has(wanted)) {
    const tableName = entries.find((entry) => entry.name === wanted)?.tableName;
    if (tableName === undefined || tableName === wanted) return { renames, vacated: wanted };
    renames.set(wanted, tableName);
    wanted = tableName;
  }
  return { renames, vacated: undefined };
}

/**
 * The locked cursor for the table with this fingerprint, whose present name is `rows.name`. A table with no cursor of its
 * own starts from that of the last table of its name, as it may be a copy of that one.
 */
export async function findCursor(
  tx: Database,
  rows: TableRows,
  now: TableFingerprint,
  declared: string,
): Promise<Cursor> {
  const { chainId, name } = rows;
  await tx.execute(sql`select pg_advisory_xact_lock(hashtextextended(${`drizzle-evm cursors ${chainId}`}, 0))`);
  await addSchemaToName(tx, chainId, declared, name);
  const entries = await listCursors(tx, chainId);
  const own = await ownEntry(tx, rows, now, entries);
  const stored = await readCursors(tx, chainId, [name, own?.name ?? name], true);
  const cursor = { ...(stored.get(own?.name ?? name) ?? emptyCursor(name)), name };
  if (own?.name === name) return cursor;

  const { renames, vacated } = planRenames(entries, name, own);
  if (vacated) await deleteCursor(tx, chainId, vacated);
  await renameCursors(tx, chainId, renames);
  if (!own)
    await tx.execute(
      sql`insert into evm.sync_state (chain_id, target) values (${String(chainId)}, ${name}) on conflict do nothing`,
    );
  // `onChange` knows a table by its name, so it must hear of each name that now leads to other rows.
  const taken = [...renames.values()].filter((to) => entries.some((entry) => entry.name === to));
  for (const swapped of new Set([...taken, ...(own?.isNameInUse ? [own.name] : [])])) {
    await tx.execute(sql`insert into evm.sync_state as old (chain_id, target, details)
      values (${String(chainId)}, ${swapped}, '{"swapped": true}')
      on conflict (chain_id, target) do update set details = old.details || excluded.details`);
  }
  return taken.includes(name) ? { ...cursor, swapped: true } : cursor;
}
