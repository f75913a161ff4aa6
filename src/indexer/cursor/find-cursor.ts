// Finds the row of evm.sync_state that is a table's, wherever a rename or a restore has left it, and files it under
// the table's present name. Whether what it says still holds is for reconcile.ts to judge.
import { sql } from 'drizzle-orm';
import { type Database, queryRows } from '../../drivers/database.js';
import { shortName } from '../../drizzle/sql-names.js';
import { type Cursor, emptyCursor } from './cursor.js';
import {
  ID_PREFIX,
  matchesChecksum,
  type StoredFingerprint,
  sameLastRow,
  type TableFingerprint,
} from './fingerprint.js';
import { lacksSchema, possibleOwners } from './first-format.js';
import { readCursors } from './sync-state.js';
import { eventTableExists } from './table-names.js';
import type { TableRows } from './table-rows.js';
import { compareFingerprints } from './verdict.js';

interface CursorEntry {
  readonly name: string;
  /** Of the table that it belongs to. A cursor of the first format has none. */
  readonly stored: StoredFingerprint | undefined;
  readonly hasRows: boolean;
  /** That table's present name, unless it was dropped or the database restored since. */
  readonly tableName: string | undefined;
}

/** No table has this name, as theirs are quoted. */
const PARKED = 'parked';

async function listCursors(tx: Database, chainId: bigint): Promise<CursorEntry[]> {
  type Row = { target: string; stored: string | null; has_rows: boolean; nspname: string; relname: string | null };
  const rows = await queryRows<Row>(
    tx,
    sql`select target, details #>> '{marks,0}' as stored, has_rows, nspname::text, relname::text from evm.sync_state
        left join pg_catalog.pg_class c on c.oid = split_part(details #>> '{marks,0,id}', '/', 2)::oid
          and ${ID_PREFIX} || c.oid = details #>> '{marks,0,id}'
        left join pg_catalog.pg_namespace n on n.oid = relnamespace
        where chain_id = ${String(chainId)} order by target`,
  );
  return rows.map(({ target, stored, has_rows: hasRows, nspname, relname }) => ({
    name: target,
    stored: stored === null ? undefined : JSON.parse(stored),
    hasRows,
    tableName: relname === null ? undefined : shortName(nspname, relname),
  }));
}

async function renameCursor(tx: Database, chainId: bigint, from: string, to: string): Promise<void> {
  for (const table of [sql`evm.sync_state`, sql`evm.undecoded_logs`]) {
    await tx.execute(sql`update ${table} set target = ${to} where chain_id = ${String(chainId)} and target = ${from}`);
  }
}

async function deleteCursor(tx: Database, chainId: bigint, name: string): Promise<void> {
  for (const table of [sql`evm.sync_state`, sql`evm.undecoded_logs`]) {
    await tx.execute(sql`delete from ${table} where chain_id = ${String(chainId)} and target = ${name}`);
  }
}

/** A name that may mean several tables goes to the one that has rows. If more have, its cursor was right for none. */
async function qualify(tx: Database, chainId: bigint, entry: CursorEntry, name: string): Promise<void> {
  const [owner = name, rival] = entry.hasRows ? await possibleOwners(tx, chainId, entry.name) : [];
  if (!rival && owner === entry.name) return;
  const taken = (await listCursors(tx, chainId)).some((other) => other.name === owner);
  await (rival || taken ? deleteCursor(tx, chainId, entry.name) : renameCursor(tx, chainId, entry.name, owner));
}

/** The cursor of a table that was renamed and then restored: its name leads nowhere, and its fingerprint fits exactly. */
async function findByRows(
  tx: Database,
  rows: TableRows,
  now: TableFingerprint,
  entries: CursorEntry[],
): Promise<CursorEntry | undefined> {
  for (const entry of now.top ? entries : []) {
    const { name, stored, tableName } = entry;
    if (!stored || tableName || !sameLastRow(stored, now) || compareFingerprints(stored, now).kind !== 'copied')
      continue;
    if (!(await eventTableExists(tx, name)) && (await matchesChecksum(tx, rows, stored))) return entry;
  }
  return undefined;
}

/** Frees a name. Its holder follows its own table, whose present name may have to be freed in turn. */
async function freeName(
  tx: Database,
  chainId: bigint,
  name: string,
  entries: CursorEntry[],
  own?: CursorEntry,
): Promise<void> {
  const holder = entries.find((entry) => entry.name === name);
  if (!holder || holder === own) return;
  const { tableName } = holder;
  if (tableName === undefined || tableName === name) return deleteCursor(tx, chainId, name);
  await freeName(
    tx,
    chainId,
    tableName,
    entries.filter((entry) => entry !== holder),
    own,
  );
  await renameCursor(tx, chainId, name, tableName);
  if (!entries.some((entry) => entry.name === tableName)) return;
  await tx.execute(sql`update evm.sync_state set details = details || '{"swapped": true}'
    where chain_id = ${String(chainId)} and target = ${tableName}`);
}

/** A cursor has followed its table away from this name. The table that has the name since owes `onChange` a reset. */
async function flagSuccessor(tx: Database, chainId: bigint, name: string): Promise<void> {
  if (!(await eventTableExists(tx, name))) return;
  await tx.execute(sql`insert into evm.sync_state (chain_id, target, details)
    values (${String(chainId)}, ${name}, '{"swapped": true}') on conflict do nothing`);
}

export interface FoundCursor {
  readonly cursor: Cursor;
  /** Whether a cursor of the first format says that its table had rows. */
  readonly hadRows: boolean;
}

/**
 * The locked cursor for the table with this fingerprint, whose present name is `rows.name`. A table with no cursor of its own
 * starts from that of the last table of its name, as it may be a copy or a restore of that one.
 */
export async function findCursor(
  tx: Database,
  rows: TableRows,
  now: TableFingerprint,
  declared: string,
): Promise<FoundCursor> {
  const { chainId, name } = rows;
  await tx.execute(sql`select pg_advisory_xact_lock(hashtextextended(${`drizzle-evm cursors ${chainId}`}, 0))`);
  let entries = await listCursors(tx, chainId);
  const unqualified = entries.find((entry) => !entry.stored && entry.name === declared && lacksSchema(declared));
  if (unqualified) {
    await qualify(tx, chainId, unqualified, name);
    entries = await listCursors(tx, chainId);
  }
  const holder = entries.find((entry) => entry.name === name);
  const own =
    entries.find(({ stored }) => stored?.id === now.id) ??
    (holder && !holder.tableName ? holder : await findByRows(tx, rows, now, entries));
  const names = [own, holder].flatMap((entry) => entry?.name ?? []);
  const stored = await readCursors(tx, chainId, [name, ...names], true);
  const cursor = { ...(stored.get((own ?? holder)?.name ?? name) ?? emptyCursor(name)), name };
  if (own && own === holder) return { cursor, hadRows: own.hasRows };

  if (own) await renameCursor(tx, chainId, own.name, PARKED);
  await freeName(tx, chainId, name, entries, own);
  // Logs may be left under a name whose cursor was deleted by hand.
  await deleteCursor(tx, chainId, name);
  if (own) {
    await renameCursor(tx, chainId, PARKED, name);
    await flagSuccessor(tx, chainId, own.name);
  } else {
    await tx.execute(
      sql`insert into evm.sync_state (chain_id, target) values (${String(chainId)}, ${name}) on conflict do nothing`,
    );
  }
  return { cursor: own && holder ? { ...cursor, swapped: true } : cursor, hadRows: false };
}
