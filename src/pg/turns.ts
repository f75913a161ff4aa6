import type { Database } from '../drivers/database.js';
import { isOneConnection } from '../drivers/transaction.js';
import { EvmError } from '../types/errors.js';
import { singleton } from '../types/singleton.js';

interface Queue {
  last: Promise<unknown>;
  reading: boolean;
}

const queues = singleton('copyInto queues', () => new WeakMap<Database, Queue>());

/**
 * Loads, and the steps of streams, that start together on one connection, as under `Promise.all`, take turns: their
 * savepoints would undo each other's rows. `load` calls `onReading` once it reads its source; what starts later may
 * come from that very source, and must not wait for it.
 */
export function inTurn<Value>(db: Database, load: (onReading: () => void) => Promise<Value>): Promise<Value> {
  const ahead = queues.get(db);
  if (!isOneConnection(db) || ahead?.reading) return load(() => {});
  const queue = ahead ?? { last: Promise.resolve(), reading: false };
  const start = (): Promise<Value> =>
    load(() => {
      queue.reading = true;
    });
  // After a failure the caller may be rolling back, and whatever came next would run outside the transaction.
  const refuse = (cause: unknown): never => {
    throw new EvmError(
      'database_error',
      'this did not start, since a load or stream before it on its connection failed',
      {
        cause,
      },
    );
  };
  const result = queue.last.then(start, refuse).finally(() => {
    queue.reading = false;
    if (queue.last === result) queues.delete(db);
  });
  queue.last = result;
  queues.set(db, queue);
  return result;
}
