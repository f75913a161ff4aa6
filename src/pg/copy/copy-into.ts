import { type InferInsertModel, is } from 'drizzle-orm';
import { PgTable } from 'drizzle-orm/pg-core';
import { invalidateCache } from '../../columns/drizzle-versions.js';
import type { Database } from '../../drivers/database.js';
import { atomically } from '../../drivers/transaction.js';
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import { Loader } from './loader.js';
import { type OnConflict, planLoad } from './plan.js';
import { inTurn } from './queue.js';

export interface CopyOptions {
  /**
   * For a row whose unique key is taken: fail (the default), skip the row, or set the columns that it gives.
   * Rows count as written in order, so with `'ignore'` the first of a key stays, and with `'update'` the last.
   */
  readonly onConflict?: OnConflict | undefined;
}

/** How long a source may be silent before the COPY gives the connection back. */
const STALL_MS = 50;

/** A source that reads from the same transaction would wait for ever behind a COPY that waits for it. */
async function feedAsync(loader: Loader, rows: AsyncIterable<unknown>): Promise<void> {
  let state: 'busy' | 'waiting' | 'stalled' = 'waiting';
  let pause: Promise<void> | undefined;
  const watch = setInterval(() => {
    if (state === 'waiting') state = 'stalled';
    else if (state === 'stalled' && !pause && loader.streaming) {
      pause = loader.flush();
      // Awaited below, once the source speaks again.
      pause.catch(() => {});
    }
  }, STALL_MS / 2);
  try {
    for await (const row of rows) {
      state = 'busy';
      if (pause) await pause;
      pause = undefined;
      const sending = loader.add(row);
      if (sending) await sending;
      state = 'waiting';
    }
  } finally {
    clearInterval(watch);
    await pause;
  }
}

async function feed(loader: Loader, rows: Iterable<unknown>): Promise<void> {
  for (const row of rows) {
    const sending = loader.add(row);
    if (sending) await sending;
  }
}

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
  const { onConflict = 'error' } = options;
  const refuse = (expected: string, got: unknown): never => {
    throw new EvmError('invalid_argument', `copyInto expected ${expected}, got ${describe(got)}`);
  };
  if (!is(table, PgTable)) refuse('a Drizzle table', table);
  if (!['error', 'ignore', 'update'].includes(onConflict))
    refuse("'error', 'ignore' or 'update' as onConflict", onConflict);
  if (typeof rows !== 'object' || !rows || !(Symbol.iterator in rows || Symbol.asyncIterator in rows)) {
    refuse('an array, an iterable or an async iterable of rows', rows);
  }
  const { name, written } = await inTurn(db, (onReading) =>
    atomically(db, async (tx) => {
      const plan = await planLoad(tx, table, onConflict);
      const loader = new Loader(plan);
      onReading();
      try {
        await (Symbol.asyncIterator in rows ? feedAsync(loader, rows) : feed(loader, rows));
        await loader.flush();
      } catch (error) {
        await loader.abort();
        throw error;
      }
      return { name: plan.name, written: loader.written };
    }),
  );
  await invalidateCache(db, name);
  return written;
}
