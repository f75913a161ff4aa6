import { entityKind, sql } from 'drizzle-orm';
import type { Database } from './database.js';

export interface PgClient {
  readonly connection?: { readonly sendCopyFail?: unknown };
  readonly pipeline?: boolean;
  query(stream: unknown): unknown;
  getTransactionStatus?(): string | null;
  on(event: 'error', listener: (error: Error) => void): unknown;
  off(event: 'error', listener: (error: Error) => void): unknown;
  release(error?: Error): void;
}

interface PgPool {
  readonly totalCount: number;
  connect(): Promise<PgClient>;
}

interface Session extends Pick<Database, 'transaction'> {
  readonly client: unknown;
}

export function sessionOf(db: Database): { readonly session: Session; readonly kind: unknown } {
  const { session } = db as unknown as { session: Session };
  return { session, kind: (session?.constructor as { [entityKind]?: unknown } | undefined)?.[entityKind] };
}

/** Whether all of this database's statements share a connection: a transaction, or a single `pg` client. */
export function isOneConnection(db: Database): boolean {
  const { session, kind } = sessionOf(db);
  return 'rollback' in db || (kind === 'NodePgSession' && !('totalCount' in (session.client as PgPool)));
}

async function inSavepoint<Value>(db: Database, run: (tx: Database) => Promise<Value>): Promise<Value> {
  await db.execute(sql`savepoint drizzle_evm`);
  try {
    const value = await run(db);
    await db.execute(sql`release savepoint drizzle_evm`);
    return value;
  } catch (error) {
    await db.execute(sql`rollback to savepoint drizzle_evm`);
    await db.execute(sql`release savepoint drizzle_evm`);
    throw error;
  }
}

/**
 * Runs `run` whole or not at all: in a transaction, or in a savepoint of the caller's.
 *
 * On a lost connection, Drizzle 0.x's own `transaction` crashes the process with an unhandled event, can leak the
 * pool's client, and reports its failed rollback in place of the cause.
 */
export async function atomically<Value>(db: Database, run: (tx: Database) => Promise<Value>): Promise<Value> {
  let failure: { readonly error: unknown } | undefined;
  const recorded = (tx: Database): Promise<Value> =>
    run(tx).catch((error: unknown) => {
      failure = { error };
      throw error;
    });
  const theCause = (error: unknown): never => {
    throw failure ? failure.error : error;
  };
  const { session, kind } = sessionOf(db);
  if (kind !== 'NodePgSession') return db.transaction(recorded).catch(theCause);

  const pooled = !isOneConnection(db);
  const client = pooled ? await (session.client as PgPool).connect() : (session.client as PgClient);
  let lost: Error | undefined;
  const onError = (error: Error): void => {
    lost ??= error;
  };
  client.on('error', onError);
  try {
    // The caller may also have sent BEGIN by hand, which a COMMIT of ours must not end.
    if (!pooled && ('rollback' in db || client.getTransactionStatus?.() === 'T'))
      return await inSavepoint(db, recorded);
    return await (Object.create(session, { client: { value: client } }) as Session).transaction(recorded);
  } catch (error) {
    // Unless the rollback went through, the connection is in a state that no one else should meet.
    if (error !== failure?.error) lost ??= error as Error;
    return theCause(error);
  } finally {
    // A dying connection may report more than once.
    if (!lost || !pooled) client.off('error', onError);
    if (pooled) client.release(lost);
  }
}

/** A `pg` pool with no listener crashes the process when the server drops an idle connection. Returns the undo. */
export function guardPool(db: Database): () => void {
  const { session, kind } = sessionOf(db);
  const pool = kind === 'NodePgSession' ? (session.client as PgClient) : undefined;
  const ignore = (): void => {};
  pool?.on('error', ignore);
  return () => pool?.off('error', ignore);
}

/** False where each statement is a request of its own, as on Neon over HTTP and on `pg-proxy`. */
export function hasTransactions(db: Database): boolean {
  return !['NeonHttpSession', 'PgRemoteSession'].includes(sessionOf(db).kind as string);
}
