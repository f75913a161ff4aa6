import { printable } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import { type Database, driverError, hasCause, queryRows, sqlState } from './database.js';
import { driverOf, type Session, sessionOf } from './registry.js';

export interface TransactionOptions {
  /** Not applied inside a transaction of the caller's, whose level is already set. */
  readonly isolationLevel?: 'read committed' | 'repeatable read' | 'serializable' | undefined;
}

type Run<Value> = (tx: Database) => Promise<Value>;

const isTransaction = (db: Database): boolean => 'rollback' in db;

/** False where each statement is a request of its own, as on Neon over HTTP and on `pg-proxy`. */
export function hasTransactions(db: Database): boolean {
  return !driverOf(db).lacksTransactions;
}

/** Whether all of this database's statements share a connection: a transaction, or a single client. */
export function isOneConnection(db: Database): boolean {
  return isTransaction(db) || (driverOf(db).isOneConnection?.(sessionOf(db).client) ?? false);
}

/** Whether the database will never run a statement again: its one connection is lost, or it was closed. */
export function isDead(db: Database): boolean {
  return driverOf(db).isDead?.(sessionOf(db).client) ?? false;
}

/** A `pg` pool with no listener ends the process when the server drops an idle connection. Returns the undo. */
export function guardPool(db: Database): () => void {
  return driverOf(db).guard?.(sessionOf(db).client) ?? (() => {});
}

/** Whether the caller has sent BEGIN by hand. A local setting outlives its statement only in a transaction. */
async function hasBegun(db: Database): Promise<boolean> {
  const token = Math.random().toString(36).slice(2);
  await db.execute(`select set_config('drizzle_evm.probe', '${token}', true)`);
  const [row] = await queryRows<{ token: unknown }>(db, "select current_setting('drizzle_evm.probe', true) as token");
  return row?.token === token;
}

/** If the undo itself fails, as when it times out behind a stuck statement, the connection must still get it. */
function insist(db: Database, statement: string): void {
  driverOf(db).insist?.(sessionOf(db).client, statement);
}

/** Its release fails if a failed statement was swallowed, or if someone else has ended the transaction. */
async function inSavepoint<Value>(db: Database, run: Run<Value>): Promise<Value> {
  await db.execute('savepoint drizzle_evm');
  try {
    const value = await run(db);
    await db.execute('release savepoint drizzle_evm');
    return value;
  } catch (error) {
    const undo = ['rollback to savepoint drizzle_evm', 'release savepoint drizzle_evm'];
    try {
      for (; undo[0]; undo.shift()) await db.execute(undo[0]);
    } catch {
      insist(db, undo.join('; '));
    }
    throw error;
  }
}

/** Postgres answers the COMMIT of a transaction in which a statement failed with ROLLBACK, and no error. */
function checked<Value>(run: Run<Value>): Run<Value> {
  return async (tx) => {
    const value = await run(tx);
    await tx.execute('select 1');
    return value;
  };
}

async function onLease<Value>(db: Database, run: Run<Value>, config: object | undefined): Promise<Value> {
  const [driver, session] = [driverOf(db), sessionOf(db)];
  const { client, release } = await (driver.lease as NonNullable<typeof driver.lease>)(session.client);
  const shared = client === session.client;
  let doubt: unknown;
  try {
    if (shared && (isTransaction(db) || (await hasBegun(db)))) return await inSavepoint(db, run);
    let thrown: unknown;
    // On a connection that others can reach, the savepoint also shows that none of them ended the transaction.
    const body: Run<Value> = (tx) =>
      (shared ? inSavepoint(tx, run) : checked(run)(tx)).catch((error: unknown) => {
        thrown = error;
        throw error;
      });
    try {
      return await (Object.create(session, { client: { value: client } }) as Session).transaction(body, config);
    } catch (error) {
      // Drizzle 0.x reports a failed rollback in place of the cause, and 1.0 keeps quiet about it. After a timeout
      // the statement may still be running, with the rollback dropped from the queue behind it.
      const undone = error === thrown && !hasCause(error, ({ message }) => message === 'Query read timeout');
      if (!undone && shared) insist(db, 'rollback');
      // After a failover the connection may lead to a standby for good, where a new one finds the primary.
      else if (!undone || hasCause(error, ({ code }) => code === '25006')) doubt = error;
      throw thrown ?? error;
    }
  } finally {
    release(doubt);
  }
}

function failure(error: unknown): EvmError {
  const cause = driverError(error) as Error | undefined;
  const ended = /^(25P0[12]|3B001)$/.test(sqlState(error) ?? '');
  const message = ended
    ? 'the transaction was not committed: a statement in it failed and its error was swallowed, or something else ended it'
    : printable(cause?.message || `the database failed with ${sqlState(error)}`);
  return new EvmError('database_error', message, { cause });
}

/**
 * Runs `run` whole or not at all: in a transaction, or in a savepoint of the caller's. What `run` throws comes out as
 * it is. Any other failure, such as that of the commit, is a `database_error`.
 */
export async function atomically<Value>(
  db: Database,
  run: Run<Value>,
  { isolationLevel }: TransactionOptions = {},
): Promise<Value> {
  const driver = driverOf(db);
  if (driver.lacksTransactions) {
    const remedy = 'Use pg, postgres.js, or Neon over WebSocket (drizzle-orm/neon-serverless)';
    throw new EvmError('invalid_argument', `this needs a transaction, which ${driver.name} does not have. ${remedy}`);
  }
  let own: { readonly error: unknown } | undefined;
  const recorded: Run<Value> = async (tx) => {
    try {
      return await run(tx);
    } catch (error) {
      own = { error };
      throw error;
    }
  };
  const config = isolationLevel && { isolationLevel };
  try {
    if (driver.lease) return await onLease(db, recorded, config);
    // The driver's own savepoint: postgres.js fails a transaction for any error that one of its own did not catch.
    if (isTransaction(db)) return await db.transaction(checked(recorded));
    const isSingle = isOneConnection(db) || Number(driver.maxConnections?.(sessionOf(db).client)) === 1;
    if (isSingle && (await hasBegun(db))) return await inSavepoint(db, recorded);
    return await (db.transaction as Session['transaction'])(checked(recorded), config);
  } catch (error) {
    throw own ? own.error : failure(error);
  }
}
