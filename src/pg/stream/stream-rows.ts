// `streamRows`. Start here: cursor.ts fetches batches, host.ts holds their connection, and binary-batch.ts is the fast path.
import type { SQLWrapper } from 'drizzle-orm';
import { hasTransactions } from '../../drivers/connection/index.js';
import type { Database } from '../../drivers/database.js';
import { driverOf, sessionOf } from '../../drivers/registry.js';
import { databaseFor, isSelect, type Select } from '../../drizzle/select.js';
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import { refuseNearMisses } from '../../types/option-names.js';
import { Cursor } from './cursor.js';

/**
 * The options of `streamRows`.
 *
 * @example
 * streamRows(db, query, { signal: AbortSignal.timeout(60_000) });
 */
export interface StreamOptions {
  /** Ends the read: the loop throws the signal's reason. */
  readonly signal?: AbortSignal | undefined;
}

/** What `db.select().from(…)` returns, with any clauses. */
type SelectQuery<Row> = SQLWrapper & PromiseLike<Row[]> & { readonly _: { readonly selectMode: unknown } };

async function* rowsOf<Row>(
  db: Database,
  select: Select<Row>,
  signal?: AbortSignal,
): AsyncGenerator<Row, void, undefined> {
  signal?.throwIfAborted();
  let stopped: { readonly reason: unknown } | undefined;
  let taken = 0;
  let reading = true;
  const fail = (reason: unknown): void => {
    stopped ??= { reason };
    cursor.interrupt();
  };
  const onAbort = (): void => fail(signal?.reason);
  const cursor = new Cursor(db, select, { position: () => (reading ? undefined : taken), fail });
  signal?.addEventListener('abort', onAbort);
  try {
    for (;;) {
      reading = true;
      // A cancelled statement fails too, but that is not the cause.
      const rows = await cursor.read().catch((error: unknown) => Promise.reject(stopped ? stopped.reason : error));
      reading = false;
      if (stopped) throw stopped.reason;
      if (rows.length === 0) return;
      for (let at = 0; at < rows.length; at++) {
        taken++;
        yield rows[at] as Row;
        if (stopped) throw (stopped as { reason: unknown }).reason;
      }
    }
  } finally {
    signal?.removeEventListener('abort', onAbort);
    await cursor.close();
  }
}

/**
 * The rows that awaiting the select would give, one at a time and in flat memory. Nothing runs until the first row is
 * asked for. Leaving the loop, an abort or an error frees the connection, and leaves an open transaction usable.
 *
 * @example
 * for await (const payment of streamRows(db, db.select().from(payments))) write(payment);
 */
export function streamRows<Row>(
  db: Database,
  query: SelectQuery<Row>,
  options: StreamOptions = {},
): AsyncGenerator<Row, void, undefined> {
  const refusal = (why: string): EvmError => new EvmError('invalid_argument', `streamRows ${why}`);
  if (typeof db?.execute !== 'function') throw refusal(`expected a Drizzle database, got ${describe(db)}`);
  if (!isSelect<Row>(query)) {
    throw refusal(`expected db.select().from(…), neither awaited nor prepared, got ${describe(query)}`);
  }
  refuseNearMisses('streamRows', options, { signal: 'abortSignal abort abortController' });
  const { signal } = options;
  if (signal !== undefined && typeof signal?.throwIfAborted !== 'function') {
    throw refusal(`expected an AbortSignal as signal, got ${describe(signal)}`);
  }
  const source = databaseFor(db, query);
  if (!source) throw refusal('expected a select that was built by the database it was given');
  // A transaction has its database's dialect, and a session of its own.
  if (
    !('rollback' in source) &&
    query.dialect === Reflect.get(source, 'dialect') &&
    query.session !== sessionOf(source)
  ) {
    throw refusal("got a transaction's select, which would not see that transaction's rows. Give it the transaction");
  }
  if (!hasTransactions(source)) {
    const remedy = 'Page by key instead, or use drizzle-orm/node-postgres or drizzle-orm/neon-serverless';
    throw refusal(`needs a cursor, which ${driverOf(source).name} cannot keep between requests. ${remedy}`);
  }
  return rowsOf(source, query, signal);
}
