// Applies made-up events, for the tests of a projection. It needs no node, and only the tables of `into`.

import type { InferSelectModel } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import { atomically } from '../../../drivers/connection/index.js';
import type { Database } from '../../../drivers/database.js';
import { describe } from '../../../types/describe.js';
import { EvmError } from '../../../types/errors.js';
import { onlyFields } from '../../../types/option-names.js';
import { runCallback } from '../../engine/callback.js';
import { CallbackError } from '../../engine/errors.js';
import type { LogPosition } from '../../events/event-row.js';
import type { TransactionField, TransactionRow } from '../../events/transaction-columns.js';
import { projectionFailure } from '../failure.js';
import { handlersOf } from '../handlers/definition.js';
import { HandlerRun } from '../handlers/run.js';
import { limitedTo } from '../limited-writes.js';
import { type EventTables, type Projection, projection } from '../projection.js';
import type { StoredEvent } from '../sources.js';
import { Memory } from '../store/memory.js';
import { type MadeUpAnswers, madeUpAnswers } from './answers.js';
import { madeUpEvents } from './events.js';

type Optional = keyof LogPosition | keyof TransactionRow<TransactionField> | 'rawData';

type MadeUpRow<Table extends PgTable, Row = InferSelectModel<Table>> = Omit<Row, Optional> &
  Partial<Pick<Row, Optional & keyof Row>>;

type MadeUpEvent<From extends EventTables> = {
  [Source in keyof From & string]: { readonly source: Source; readonly row: MadeUpRow<From[Source]> };
}[keyof From & string];

/** The runs of events that are of one chain. */
function batchesOf(events: readonly StoredEvent[]): StoredEvent[][] {
  const batches: StoredEvent[][] = [];
  for (const [at, event] of events.entries()) {
    if (event.row.chainId !== events[at - 1]?.row.chainId) batches.push([]);
    batches.at(-1)?.push(event);
  }
  return batches;
}

/**
 * Applies these events to the projection's tables, in this order, all or none. A row needs only the event's arguments. It
 * stores no event and no state, so use it on a database for tests.
 *
 * @example
 * await replay(db, ledger, [{ source: 'transfers', row: { from: alice, to: bob, value: 5n } }], { read: () => 18n });
 */
export async function replay<From extends EventTables>(
  db: Database,
  definition: Projection<From>,
  events: readonly NoInfer<MadeUpEvent<From>>[],
  options: MadeUpAnswers = {},
): Promise<void> {
  const checked = projection(definition as Projection);
  const handlers = handlersOf(checked);
  const given = onlyFields(options, { read: 'reads call', cached: 'cache' });
  for (const [name, value] of Object.entries(given)) {
    if (value !== undefined && typeof value !== 'function')
      throw new EvmError('invalid_argument', `replay expected a function as ${name}, got ${describe(value)}`);
  }

  async function apply(tx: Database, events: readonly StoredEvent[]): Promise<void> {
    const chainId = events[0]?.row.chainId as bigint;
    // Written at once, since a test wants the event that Postgres refuses more than it wants speed.
    const run = handlers && new HandlerRun(handlers, { memory: new Memory(handlers.cacheBytes), writesAtOnce: true });
    const failure = (cause: unknown): EvmError => projectionFailure(checked.name, events, run?.culprit, cause);
    const { fault, ...answers } = madeUpAnswers(chainId, given, failure);
    const call = (own: Database): unknown =>
      run
        ? run.run({ tx: own, chainId, events, ...answers })
        : checked.apply({ tx: limitedTo(own, checked.into), chainId, events, ...answers } as never);
    await runCallback(tx, call, { failure, fault });
  }

  const batches = batchesOf(madeUpEvents(checked.from, events));
  await atomically(db, async (tx) => {
    for (const batch of batches) await apply(tx, batch);
  }).catch((error: unknown) => Promise.reject(error instanceof CallbackError ? error.thrown : error));
}
