import { sql } from 'drizzle-orm';
import { type Database, driverError, queryRows } from '../drivers/database.js';
import { atomically, hasTransactions } from '../drivers/transaction.js';
import { EvmError } from '../types/errors.js';
import { MIGRATIONS } from './migration-sql.js';

/** What a migration's error says when the tables work without it, and it can wait: its name and the reason. */
const POSTPONED = /migration (\w+) postponed: (.*)/s;

// The catalog's tables are asked, because `to_regclass` can answer from a cache that predates the wait for the lock.
const JOURNAL = "select from pg_tables where schemaname = 'evm' and tablename = 'migrations'";

async function pendingMigrations(db: Database): Promise<string[]> {
  const [journal] = await queryRows<{ found: boolean }>(db, sql.raw(`select exists (${JOURNAL}) as found`));
  const rows = journal?.found ? await queryRows<{ name: string }>(db, sql`select name from evm.migrations`) : [];
  const applied = rows.map(({ name }) => name);
  const unknown = applied.find((name) => !Object.hasOwn(MIGRATIONS, name));
  if (unknown) {
    throw new EvmError(
      'database_error',
      `the schema evm has the migration ${unknown}, from a later drizzle-evm. Upgrade it`,
    );
  }
  return Object.keys(MIGRATIONS).filter((name) => !applied.includes(name));
}

/**
 * One statement, which is atomic on a driver with no transactions too. Drizzle's own migrator takes no lock, reads
 * files, and in 1.0 cannot read the folder that 0.x writes.
 */
function script(names: string[]): string {
  const steps = names.map(
    (name) => `
      if not exists (select from evm.migrations where name = '${name}') then
        begin
          execute $migration$${MIGRATIONS[name]}$migration$;
        exception when raise_exception then
          raise 'migration ${name} %', sqlerrm;
        end;
        insert into evm.migrations (name) values ('${name}');
      end if;`,
  );
  // IF NOT EXISTS would still ask for the right to create schemas, which the owner of a ready one may lack.
  return `do $migrate$ begin
    perform pg_advisory_xact_lock(hashtextextended('drizzle-evm migrate', 0));
    if not exists (select from pg_namespace where nspname = 'evm') then
      create schema evm;
    end if;
    if not exists (${JOURNAL}) then
      create table evm.migrations (name text primary key, applied_at timestamptz not null default now());
    end if;
    ${steps.join('')}
  end $migrate$`;
}

async function applyPending(db: Database, postponed: string[]): Promise<void> {
  // Even for one statement: a failure then leaves the caller's transaction usable, and a lost connection is caught.
  const guarded = <Value>(run: (tx: Database) => Promise<Value>): Promise<Value> =>
    hasTransactions(db) ? atomically(db, run) : run(db);
  const due = async (): Promise<string[]> =>
    (await guarded(pendingMigrations)).filter((name) => !postponed.includes(name));
  const names = await due();
  if (names.length === 0) return;
  try {
    await guarded(async (tx) => tx.execute(sql.raw(script(names))));
  } catch (error) {
    // Above read committed, whoever waited for the lock does not see what its holder did, and not every driver lets
    // us choose the level. So the failure stands only if no one else got further.
    if ((await due().catch(() => names)).length >= names.length) throw error;
    await applyPending(db, postponed);
  }
}

/**
 * Creates or updates the chain tables, whole or not at all. Safe to run on every start, and from several processes
 * at once. Its journal is `evm.migrations`, apart from yours.
 *
 * It builds no index on a large table: it prints a warning with the statements that do so without blocking writes.
 *
 * @example
 * await migrate(db);
 */
export async function migrate(db: Database): Promise<void> {
  const postponed: string[] = [];
  for (;;) {
    try {
      return await applyPending(db, postponed);
    } catch (error) {
      if (error instanceof EvmError) throw error;
      const cause = driverError(error) as Error;
      const [, name, reason] = POSTPONED.exec(cause.message) ?? [];
      if (!name || postponed.includes(name))
        throw new EvmError('database_error', `cannot migrate the schema evm: ${cause.message}`, { cause });
      postponed.push(name);
      console.warn(`drizzle-evm: the tables work, but the migration ${name} waits for a later start: ${reason}`);
    }
  }
}
