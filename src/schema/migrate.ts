import { readFileSync } from 'node:fs';
import { sql } from 'drizzle-orm';
import { type Database, driverError, queryRows } from '../drivers/database.js';
import { EvmError } from '../types/errors.js';

const FOLDER = new URL('../../migrations/', import.meta.url);

function shippedMigrations(): string[] {
  const journal: { entries: { tag: string }[] } = JSON.parse(
    readFileSync(new URL('meta/_journal.json', FOLDER), 'utf8'),
  );
  return journal.entries.map(({ tag }) => tag);
}

/** Read from the catalog's tables: `to_regclass` can answer from a cache that predates the wait for the lock. */
async function appliedMigrations(db: Database): Promise<string[] | undefined> {
  const journal = await queryRows(
    db,
    sql`select 1 from pg_tables where schemaname = 'evm' and tablename = 'migrations'`,
  );
  if (journal.length === 0) return undefined;
  return (await queryRows<{ name: string }>(db, sql`select name from evm.migrations`)).map(({ name }) => name);
}

function pending(applied: string[] = []): string[] {
  const shipped = shippedMigrations();
  const unknown = applied.find((name) => !shipped.includes(name));
  if (unknown) {
    throw new EvmError(
      'database_error',
      `the schema evm has the migration ${unknown}, from a later drizzle-evm. Upgrade it`,
    );
  }
  return shipped.filter((name) => !applied.includes(name));
}

// Drizzle's own migrator takes no lock, and 1.0's cannot read the folder that 0.x writes.
async function applyPending(tx: Database): Promise<void> {
  await tx.execute(sql`select pg_advisory_xact_lock(hashtextextended('drizzle-evm migrate', 0))`);
  const applied = await appliedMigrations(tx);
  if (!applied) {
    // IF NOT EXISTS would still ask for the right to create schemas, which the owner of a ready one may lack.
    const schema = await queryRows(tx, sql`select 1 from pg_namespace where nspname = 'evm'`);
    if (schema.length === 0) await tx.execute(sql`create schema evm`);
    await tx.execute(
      sql`create table evm.migrations (name text primary key, applied_at timestamptz not null default now())`,
    );
  }
  for (const name of pending(applied)) {
    const statements = readFileSync(new URL(`${name}.sql`, FOLDER), 'utf8').split('--> statement-breakpoint');
    for (const statement of statements) await tx.execute(sql.raw(statement));
    await tx.execute(sql`insert into evm.migrations (name) values (${name})`);
  }
}

/**
 * Creates or updates the chain tables, in one transaction. Safe to run on every start, and from several processes
 * at once. Its journal is `evm.migrations`, apart from yours.
 *
 * @example
 * await migrate(db);
 */
export async function migrate(db: Database): Promise<void> {
  try {
    if (pending(await appliedMigrations(db)).length === 0) return;
    // At a stricter level, whoever waited for the lock would not see what its holder did.
    const transaction = db.transaction as (run: typeof applyPending, config: object) => Promise<void>;
    await transaction.call(db, applyPending, { isolationLevel: 'read committed' });
  } catch (error) {
    if (error instanceof EvmError) throw error;
    const cause = driverError(error) as Error;
    throw new EvmError('database_error', `cannot migrate the schema evm: ${cause.message}`, { cause });
  }
}
