// What bulk loading needs from below Drizzle, and so everything in it that differs between drivers.
import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { entityKind, sql } from 'drizzle-orm';
import copyStreams from 'pg-copy-streams';
import type { Database } from '../columns/database.js';

interface PgClient {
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

interface PGlite {
  query(text: string, params: [], options: { blob: Blob }): Promise<{ affectedRows?: number }>;
}

interface Session extends Pick<Database, 'transaction'> {
  readonly client: unknown;
}

function sessionOf(db: Database): { readonly session: Session; readonly kind: unknown } {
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

/** One running `COPY … FROM`. Calls must not overlap. */
export interface CopySink {
  write(chunk: Uint8Array<ArrayBuffer>): Promise<void>;
  /** Resolves with the number of rows that the server took. */
  end(): Promise<number>;
  abort(): Promise<void>;
}

export interface CopyDriver {
  /** The most that one statement may carry. */
  readonly maxBytes: number;
  /** `target` is the quoted table with its column list. */
  open(target: string): CopySink;
}

function pgSink(client: PgClient, target: string): CopySink {
  const stream = copyStreams.from(`copy ${target} from stdin (format binary)`);
  let failure: Error | undefined;
  let interrupt: ((error: Error) => void) | undefined;
  stream.on('error', (error: Error) => {
    failure ??= error;
    interrupt?.(error);
  });
  client.query(stream);
  // After an error the stream has let go of its connection, and any call on it would crash.
  const step = (call: (done: () => void) => void): Promise<void> =>
    new Promise((resolve, reject) => {
      interrupt = reject;
      if (failure) reject(failure);
      else call(resolve);
    });
  return {
    async write(chunk): Promise<void> {
      await step((done) => stream.write(chunk, () => done()));
      // A source that never waits would otherwise keep the server's errors unread.
      await nextTurn();
    },
    end: () => step((done) => stream.end(() => done())).then(() => stream.rowCount),
    async abort(): Promise<void> {
      if (!failure && !stream.writableEnded) await once(stream.destroy(new Error('rolled back')), 'error');
    },
  };
}

function pgliteSink(client: PGlite, target: string): CopySink {
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  return {
    write: async (chunk) => void chunks.push(chunk),
    async end(): Promise<number> {
      const result = await client.query(`copy ${target} from '/dev/blob' (format binary)`, [], {
        blob: new Blob(chunks),
      });
      return result.affectedRows ?? 0;
    },
    abort: async () => {},
  };
}

/** How to COPY inside this transaction; `undefined` where the driver offers no way that we have tested. */
export function copyDriver(tx: Database): CopyDriver | undefined {
  const { session, kind } = sessionOf(tx);
  const client = session?.client as PgClient & PGlite;
  // PGlite takes its input whole, so memory is bounded by cutting it into statements.
  if (kind === 'PgliteSession') return { maxBytes: 8 * 1024 * 1024, open: (target) => pgliteSink(client, target) };
  if (kind !== 'NodePgSession' || !client.connection?.sendCopyFail || client.pipeline) return undefined;
  return { maxBytes: Number.POSITIVE_INFINITY, open: (target) => pgSink(client, target) };
}
