// Calls the app's `apply` for one page of events.
import { getTableName } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import { type Database, driverError } from '../../drivers/database.js';
import { printable } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import { runCallback } from '../engine/callback.js';
import { targetOf } from '../events/source.js';
import type { Projection } from './projection.js';
import type { ReadScope, Reads } from './read.js';
import type { StoredEvent } from './sources.js';

/** On the `tx` of `apply`: throws unless the table is one of `into`. */
export const CHECK_WRITE: unique symbol = Symbol.for('drizzle-evm.check-write');

/** No reorg or rebuild would undo a write to another table. Raw SQL is not read for such writes. */
function limitedTo(tx: Database, { into }: Projection): Database {
  const check = (table: PgTable): void => {
    if (into.includes(table) || into.map(targetOf).includes(targetOf(table))) return;
    throw new EvmError('invalid_argument', `it wrote to ${getTableName(table)}, which is not in its into`);
  };
  const writes = ['insert', 'update', 'delete'].map((method) => [
    method,
    (table: PgTable): unknown => {
      check(table);
      return Reflect.get(tx, method).call(tx, table);
    },
  ]);
  return Object.assign(Object.create(tx), Object.fromEntries(writes), { [CHECK_WRITE]: check });
}

export async function applyEvents(
  projection: Projection,
  events: readonly StoredEvent[],
  reads: Reads,
  scope: Omit<ReadScope, 'blockHashes' | 'failure'>,
): Promise<void> {
  const { tx, chainId } = scope;
  const blocks = `blocks ${events[0]?.row.blockNumber} to ${events.at(-1)?.row.blockNumber} of chain ${chainId}`;
  const hashes = new Set(events.map(({ row }) => row.blockHash as never));
  const failure = (cause: unknown): EvmError => {
    const why = printable(String((driverError(cause) as Error | undefined)?.message ?? cause));
    return new EvmError('projection_failed', `the projection ${projection.name} failed on ${blocks}: ${why}`, {
      cause,
    });
  };
  const { read, fault } = reads.open({ ...scope, blockHashes: () => hashes, failure });
  await runCallback(tx, (own) => projection.apply({ tx: limitedTo(own, projection), chainId, events, read } as never), {
    failure,
    fault,
  });
  await reads.save(tx);
}
