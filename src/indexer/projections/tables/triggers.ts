// Triggers on the tables of `into` call evm.record_change, which is in the migration 0005. While a step is recorded,
// it logs each row that goes as +1, and each that comes as -1 (undo.ts). Outside the projection's own transactions, it
// logs one entry of step 0, which calls for a rebuild.
import { type SQL, sql } from 'drizzle-orm';
import type { Database } from '../../../drivers/database.js';
import { quoteText } from '../../../drizzle/sql-names.js';
import { queryJson } from '../query-json.js';
import { tryExclusive } from './locks.js';
import type { Relation } from './survey.js';

/** A trigger's one argument: the name of its row in evm.projections. */
export const TRIGGER_OWNER: SQL = /* @__PURE__ */ sql.raw("encode(rtrim(tgargs, decode('00', 'hex')), 'escape')");

/** What evm.record_change raises when a rebuild writes a live table. */
export const WROTE_LIVE_TABLE = 'EV001';

const [ROWS, TRUNCATE] = ['drizzle_evm_rows', 'drizzle_evm_truncate'];

function creation(trigger: string, table: string, owner: string, when: string): SQL {
  const events = trigger === ROWS ? `insert or update or delete on ${table} for each row` : `truncate on ${table}`;
  return sql.raw(
    `create or replace trigger ${trigger} after ${events} when (${when}) execute function evm.record_change(${quoteText(owner)})`,
  );
}

/** Says whose writes the transaction's next ones are, and under which step to record them. `''` for none. */
export async function writeAs(tx: Database, name: string, step: number | '' = ''): Promise<void> {
  await tx.execute(
    sql`select set_config('drizzle_evm.projection', ${name}, true), set_config('drizzle_evm.step', ${String(step)}, true)`,
  );
}

/** Whether `watchTables` would change nothing. Only a table's owner can make its triggers fire always. */
export const isWatched = ({ owner, firesAlways, mayAlter }: Relation, name: string): boolean =>
  owner === name && (firesAlways || !mayAlter);

/** Gives the tables the triggers of this row of evm.projections. It blocks their writers, and no reader. */
export async function watchTables(tx: Database, name: string, relations: readonly Relation[]): Promise<void> {
  if (relations.every((relation) => isWatched(relation, name))) return;
  // Postgres tests this without calling the function, so a backfill pays next to nothing.
  const isLogged = `current_setting('drizzle_evm.projection', true) is distinct from ${quoteText(name)} or current_setting('drizzle_evm.step', true) <> ''`;
  for (const { name: table, isPartition } of relations) {
    await tx.execute(creation(TRUNCATE, table, name, 'true'));
    if (!isPartition) await tx.execute(creation(ROWS, table, name, isLogged));
  }
  for (const { name: table } of relations.filter(({ mayAlter }) => mayAlter))
    await tx.execute(sql.raw(`alter table ${table} enable always trigger ${ROWS}, enable always trigger ${TRUNCATE}`));
}

/**
 * Frees the projection's tables other than these. Dropping a trigger locks out readers until the commit, so call it
 * last. Where that lock is not free, as under `pg_dump`, the trigger stays and never fires.
 */
export async function releaseTables(tx: Database, name: string, kept: readonly Relation[]): Promise<void> {
  const triggers = await queryJson<{ trigger: string; oid: number; table: string }>(
    tx,
    sql`select quote_ident(tgname) as trigger, tgrelid::int8 as oid, tgrelid::regclass::text as table from pg_trigger
        where tgfoid = 'evm.record_change'::regproc and tgparentid = 0 and ${TRIGGER_OWNER} = ${name}`,
  );
  for (const { trigger, table } of triggers.filter(({ oid }) => !kept.some((relation) => relation.oid === oid))) {
    if (!(await tryExclusive(tx, `drop trigger ${trigger} on ${table}`)))
      await tx.execute(creation(trigger, table, '', 'false'));
  }
}
