// A failed statement aborts the transaction that it is in, and tests often run inside one that they roll back.
import { sql } from 'drizzle-orm';
import { hasTransactions } from '../drivers/connection/index.js';
import type { Database } from '../drivers/database.js';

/** Runs statements that may fail, and leaves the caller's transaction, if any, as it was. It never commits. */
export type Shield = <Value>(run: (db: Database) => Promise<Value>) => Promise<Value>;

export async function shieldOf(db: Database): Promise<Shield> {
  // postgres.js fails a transaction for any error that was not inside a savepoint of its own making.
  if ('rollback' in db) return (run) => db.transaction(run);

  const savepoint = async (command: string): Promise<void> => {
    await db.execute(sql.raw(`${command} drizzle_evm_testing`));
  };
  const inSavepoint: Shield = async (run) => {
    await savepoint('savepoint');
    try {
      return await run(db);
    } finally {
      await savepoint('rollback to savepoint');
      await savepoint('release savepoint');
    }
  };
  // A savepoint fails outside a transaction, which shows a BEGIN sent by hand on every driver.
  const isOpen = hasTransactions(db) && (await inSavepoint(async () => true).catch(() => false));
  return isOpen ? inSavepoint : (run) => run(db);
}
