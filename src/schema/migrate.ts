import { sql } from 'drizzle-orm';
import { atomically, hasTransactions } from '../drivers/connection/index.js';
import { type Database, driverError, queryRows } from '../drivers/database.js';
import { EvmError } from '../types/errors.js';
import { MIGRATIONS } from './migration-sql.js';

/** What a migration's error says when the tables work without it, and it can wait: its name and the reason. */
const POSTPONED = /migration (\w+) postponed: (.*)/s;

/** Indexes of released migrations: those of 0001, which 0004 replaces, and that of 0002, which 0004 builds with a guard. */
const SUPERSEDED =
  /migration 0001_history_indexes postponed|^\s*CREATE INDEX IF NOT EXISTS "undecoded_logs_target_idx"/;

// The catalog's tables are asked, because `to_regclass` can answer from a cache that predates the wait for the lock.
const JOURNAL = "select from pg_tables where schemaname = 'evm' and tablename = 'migrations'";

async function pendingMigrations(db: Database, postponed: string[]): Promise<string[]> {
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
  return Object.keys(MIGRATIONS).filter((name) => !applied.includes(name) && !postponed.includes(name));
}

// Drizzle's own migrator takes no lock, reads files, and in 1.0 cannot read the folder that 0.x writes.
// IF NOT EXISTS would still ask for the right to create schemas, which the owner of a ready one may lack.
const LOCK_JOURNAL = `
  perform pg_advisory_xact_lock(hashtextextended('drizzle-evm migrate', 0));
  if not exists (select from pg_namespace where nspname = 'evm') then
    create schema evm;
  end if;
  if not exists (${JOURNAL}) then
    create table evm.migrations (name text primary key, applied_at timestamptz not null default now());
  end if;`;

function statementsOf(name: string): string[] {
  const statements = (MIGRATIONS[name] as string)
    .split('--> statement-breakpoint')
    .filter((each) => !SUPERSEDED.test(each));
  return [...statements, `insert into evm.migrations (name) values ('${name}')`];
}

/** One by one, because early PGlite 0.3 hangs on a migration's DO block inside another. */
function applyInTransaction(db: Database, postponed: string[]): Promise<void> {
  const apply = async (tx: Database): Promise<void> => {
    if ((await pendingMigrations(tx, postponed)).length === 0) return;
    await tx.execute(sql.raw(`do $$ begin ${LOCK_JOURNAL} end $$`));
    for (const statement of (await pendingMigrations(tx, postponed)).flatMap(statementsOf))
      await tx.execute(sql.raw(statement));
  };
  // At a stricter level, whoever waited for the lock would not see what its holder did.
  return atomically(db, apply, { isolationLevel: 'read committed' });
}

/** For drivers with no transactions, where only a single statement is atomic. */
async function applyAtOnce(db: Database, postponed: string[]): Promise<void> {
  const names = await pendingMigrations(db, postponed);
  if (names.length === 0) return;
  const steps = names.map((name) => {
    const statements = statementsOf(name).map((statement) => `execute $migration$${statement}$migration$;`);
    return `if not exists (select from evm.migrations where name = '${name}') then ${statements.join(' ')} end if;`;
  });
  try {
    await db.execute(sql.raw(`do $migrate$ begin ${LOCK_JOURNAL} ${steps.join(' ')} end $migrate$`));
  } catch (error) {
    // The isolation level is not ours to choose here, so a failure stands only if no one else got further.
    if ((await pendingMigrations(db, postponed).catch(() => names)).length >= names.length) throw error;
    await applyAtOnce(db, postponed);
  }
}

/**
 * Creates or updates the chain tables, whole or not at all. Safe to run on every start, and from several processes
 * at once. Its journal is `evm.migrations`, apart from yours.
 *
 * It builds no index on a large table, but warns with the statements that do so without blocking writes.
 *
 * @example
 * await migrate(db);
 */
export async function migrate(db: Database): Promise<void> {
  const postponed: string[] = [];
  for (;;) {
    try {
      return await (hasTransactions(db) ? applyInTransaction : applyAtOnce)(db, postponed);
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
