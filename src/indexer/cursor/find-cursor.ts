// Finds the row of evm.sync_state that is a table's, wherever a rename or a restore has left it, and files it under
// the table's present name. Whether what it says still holds is for attach.ts to judge.
import { sql } from 'drizzle-orm';
import { type Database, queryRows } from '../../drivers/database.js';
import { type Cursor, emptyCursor, readCursors } from './cursor.js';
import { cursorName, hasSameRows, ID_PREFIX, type Mark, type Sight, sameTop } from './fingerprint.js';
import type { TableRows } from './table-rows.js';

interface Entry {
  readonly name: string;
  /** Of the table that it belongs to. A cursor of the first format has none. */
  readonly mark: Mark | undefined;
  readonly hasRows: boolean;
  /** That table's present name, unless it was dropped or the database restored since. */
  readonly livesAs: string | undefined;
}

/** No table has this name, as theirs are quoted. */
const PARKED = 'parked';

async function entriesOf(tx: Database, chainId: bigint): Promise<Entry[]> {
  type Row = { target: string; mark: string | null; has_rows: boolean; nspname: string; relname: string | null };
  const rows = await queryRows<Row>(
    tx,
    sql`select target, details #>> '{marks,0}' as mark, has_rows, nspname::text, relname::text from evm.sync_state
        left join pg_catalog.pg_class c on c.oid = split_part(details #>> '{marks,0,id}', '/', 2)::oid
          and ${ID_PREFIX} || c.oid = details #>> '{marks,0,id}'
        left join pg_catalog.pg_namespace n on n.oid = relnamespace
        where chain_id = ${String(chainId)} order by target`,
  );
  return rows.map(({ target, mark, has_rows: hasRows, nspname, relname }) => ({
    name: target,
    mark: mark === null ? undefined : JSON.parse(mark),
    hasRows,
    livesAs: relname === null ? undefined : cursorName(nspname, relname),
  }));
}

/** The event tables that have this name, in whichever schema. */
async function namesakes(tx: Database, name: string): Promise<{ schema: string; table: string; readable: boolean }[]> {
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

async function isTaken(tx: Database, name: string): Promise<boolean> {
  return (await namesakes(tx, name)).some(({ schema, table }) => cursorName(schema, table) === name);
}

async function move(tx: Database, chainId: bigint, from: string, to: string): Promise<void> {
  for (const table of [sql`evm.sync_state`, sql`evm.undecoded_logs`]) {
    await tx.execute(sql`update ${table} set target = ${to} where chain_id = ${String(chainId)} and target = ${from}`);
  }
}

async function drop(tx: Database, chainId: bigint, name: string): Promise<void> {
  for (const table of [sql`evm.sync_state`, sql`evm.undecoded_logs`]) {
    await tx.execute(sql`delete from ${table} where chain_id = ${String(chainId)} and target = ${name}`);
  }
}

/**
 * The first format left the schema out where the declaration did, so tables in several schemas may have shared a
 * cursor. It goes to the one that has rows. If more have, it was right for none, and is dropped.
 */
async function settleUnqualified(tx: Database, chainId: bigint, entry: Entry, name: string): Promise<void> {
  const filled: string[] = [];
  for (const { schema, table, readable } of entry.hasRows ? await namesakes(tx, entry.name) : []) {
    const from = sql`${sql.identifier(schema)}.${sql.identifier(table)}`;
    const query = sql`select 1 from ${from} where chain_id = ${String(chainId)} order by block_number limit 1`;
    if (!readable || (await queryRows(tx, query)).length) filled.push(cursorName(schema, table));
  }
  const [owner = name, rival] = filled;
  if (!rival && owner === entry.name) return;
  const taken = (await entriesOf(tx, chainId)).some((other) => other.name === owner);
  await (rival || taken ? drop(tx, chainId, entry.name) : move(tx, chainId, entry.name, owner));
}

/** The cursor of a table that was renamed and then restored: its name leads nowhere, and its mark fits exactly. */
async function findByRows(tx: Database, rows: TableRows, sight: Sight, entries: Entry[]): Promise<Entry | undefined> {
  for (const entry of sight.top ? entries : []) {
    const { name, mark, livesAs } = entry;
    if (!mark || livesAs || !sameTop(mark, sight)) continue;
    if (await isTaken(tx, name)) continue;
    if (await hasSameRows(tx, rows, mark, sight)) return entry;
  }
  return undefined;
}

/** Frees a name. Its holder follows its own table, whose present name may have to be freed in turn. */
async function free(tx: Database, chainId: bigint, name: string, entries: Entry[], own?: Entry): Promise<void> {
  const holder = entries.find((entry) => entry.name === name);
  if (!holder || holder === own) return;
  const { livesAs } = holder;
  if (livesAs === undefined || livesAs === name) return drop(tx, chainId, name);
  await free(
    tx,
    chainId,
    livesAs,
    entries.filter((entry) => entry !== holder),
    own,
  );
  await move(tx, chainId, name, livesAs);
  if (!entries.some((entry) => entry.name === livesAs)) return;
  await tx.execute(sql`update evm.sync_state set details = details || '{"swapped": true}'
    where chain_id = ${String(chainId)} and target = ${livesAs}`);
}

/** A cursor has followed its table away from this name. The table that has the name since owes `onChange` a reset. */
async function leave(tx: Database, chainId: bigint, name: string): Promise<void> {
  if (!(await isTaken(tx, name))) return;
  await tx.execute(sql`insert into evm.sync_state (chain_id, target, details)
    values (${String(chainId)}, ${name}, '{"swapped": true}') on conflict do nothing`);
}

export interface Claim {
  readonly cursor: Cursor;
  /** Whether a cursor of the first format says that its table had rows. */
  readonly hadRows: boolean;
}

/**
 * The locked cursor for the table in sight, whose present name is `rows.name`. A table with no cursor of its own
 * starts from that of the last table of its name, as it may be a copy or a restore of that one.
 */
export async function claimCursor(tx: Database, rows: TableRows, sight: Sight, declared: string): Promise<Claim> {
  const { chainId, name } = rows;
  await tx.execute(sql`select pg_advisory_xact_lock(hashtextextended(${`drizzle-evm cursors ${chainId}`}, 0))`);
  let entries = await entriesOf(tx, chainId);
  const unqualified = entries.find(
    (entry) => !entry.mark && entry.name === declared && /^"([^"]|"")*"$/.test(declared),
  );
  if (unqualified) {
    await settleUnqualified(tx, chainId, unqualified, name);
    entries = await entriesOf(tx, chainId);
  }
  const holder = entries.find((entry) => entry.name === name);
  const own =
    entries.find(({ mark }) => mark?.id === sight.id) ??
    (holder && !holder.livesAs ? holder : await findByRows(tx, rows, sight, entries));
  const names = [own, holder].flatMap((entry) => entry?.name ?? []);
  const stored = await readCursors(tx, chainId, [name, ...names], true);
  const cursor = { ...(stored.get((own ?? holder)?.name ?? name) ?? emptyCursor(name)), name };
  if (own && own === holder) return { cursor, hadRows: own.hasRows };

  if (own) await move(tx, chainId, own.name, PARKED);
  await free(tx, chainId, name, entries, own);
  // Logs may be left under a name whose cursor was deleted by hand.
  await drop(tx, chainId, name);
  if (own) {
    await move(tx, chainId, PARKED, name);
    await leave(tx, chainId, own.name);
  } else {
    await tx.execute(
      sql`insert into evm.sync_state (chain_id, target) values (${String(chainId)}, ${name}) on conflict do nothing`,
    );
  }
  return { cursor: own && holder ? { ...cursor, swapped: true } : cursor, hadRows: false };
}
