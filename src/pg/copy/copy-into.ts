// `copyInto`. Start here: plan.ts reads the table, source.ts the rows, and loader.ts sends each run of rows by COPY
// (copy-run.ts) or by INSERT (insert-run.ts).
import { getTableName, type InferInsertModel, is } from 'drizzle-orm';
import { PgTable } from 'drizzle-orm/pg-core';
import { connectionOf, hasTransactions } from '../../drivers/connection/index.js';
import type { Turn } from '../../drivers/connection/turns.js';
import type { Database } from '../../drivers/database.js';
import { invalidateCache } from '../../drizzle/column.js';
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import { type Names, refuseNearMisses } from '../../types/option-names.js';
import { Loader } from './loader.js';
import { OneRequest } from './one-request.js';
import { type OnConflict, planLoad } from './plan.js';
import { Source } from './source.js';

/**
 * The options of `copyInto`.
 *
 * @example
 * await copyInto(db, payments, rows, { onConflict: 'ignore' });
 */
export interface CopyOptions {
  /**
   * For a row whose unique key is taken: fail (the default), skip the row, or set the columns that it gives.
   * Rows count as written in order, so with `'ignore'` the first of a key stays, and with `'update'` the last.
   */
  readonly onConflict?: OnConflict | undefined;
  /** Ends the load with nothing stored. It then rejects with the signal's reason. */
  readonly signal?: AbortSignal | undefined;
}

const NAMES: Names = {
  onConflict:
    'conflict conflicts onConflictDoNothing onConflictDoUpdate onDuplicate onDuplicateKey ignoreConflicts ' +
    'ignoreDuplicates skipDuplicates updateOnDuplicate orIgnore orUpdate upsert',
  signal: 'abortSignal abortController',
};

/**
 * Stores any number of rows, all or none, by binary COPY, and returns how many it wrote. It stores what
 * `db.insert` would, and reads `rows` no faster than the database takes them.
 *
 * @example
 * const written = await copyInto(db, payments, readPayments(), { onConflict: 'ignore' });
 */
export async function copyInto<Table extends PgTable>(
  db: Database,
  table: Table,
  rows: Iterable<InferInsertModel<Table>> | AsyncIterable<InferInsertModel<Table>>,
  options: CopyOptions = {},
): Promise<number> {
  refuseNearMisses('copyInto', options, NAMES);
  const { onConflict = 'error', signal } = options;
  const refuse = (expected: string, got: unknown): never => {
    throw new EvmError('invalid_argument', `copyInto expected ${expected}, got ${describe(got)}`);
  };
  if (!is(table, PgTable)) refuse('a Drizzle table', table);
  if (!['error', 'ignore', 'update'].includes(onConflict))
    refuse("'error', 'ignore' or 'update' as onConflict", onConflict);
  if (typeof rows !== 'object' || !rows || !(Symbol.iterator in rows || Symbol.asyncIterator in rows)) {
    refuse('an array, an iterable or an async iterable of rows', rows);
  }
  if (signal !== undefined && typeof signal?.throwIfAborted !== 'function') refuse('an AbortSignal as signal', signal);
  signal?.throwIfAborted();
  const connection = connectionOf(db);
  const source = new Source(connection, rows, signal);
  const fromArray = Array.isArray(rows);

  async function inTransaction(tx: Database, turn?: Turn): Promise<number> {
    let loader: Loader | undefined;
    let cancelling: Promise<unknown> | undefined;
    // On a shared connection, the statement that is running may be the source's own.
    const cancel = (): void => {
      if (!turn?.inner) cancelling = connection.cancel(tx);
    };
    signal?.addEventListener('abort', cancel);
    try {
      loader = new Loader(await planLoad(tx, table, onConflict, fromArray));
      await source.feed(loader, turn);
      return loader.written;
    } catch (error) {
      await loader?.abort();
      throw signal?.aborted ? signal.reason : error;
    } finally {
      signal?.removeEventListener('abort', cancel);
      await cancelling;
    }
  }

  async function inOneRequest(): Promise<number> {
    const plan = await planLoad(db, table, onConflict, fromArray);
    const request = new OneRequest(plan);
    await source.feed(new Loader(plan, request));
    return request.send();
  }

  const load = (hasTransactions(db) ? connection.inTurn('write', inTransaction) : inOneRequest()).finally(() =>
    connection.close(),
  );
  // Only once the load is undone: a source that cleans up on this connection would otherwise wait behind the COPY.
  const written = await load.finally(() => source.close());
  await invalidateCache(db, getTableName(table));
  return written;
}
