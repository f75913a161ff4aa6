import type { Database } from '../drivers/database.js';
import { isOneConnection } from '../drivers/transaction.js';
import { EvmError } from '../types/errors.js';
import { singleton } from '../types/singleton.js';

interface Queue {
  last?: Promise<unknown> | undefined;
  /** For what starts while the load whose turn it is reads a source that can wait. */
  inner?: Queue | undefined;
}

const queues = singleton('copyInto queues', () => new WeakMap<Database, Queue>());

function innermost(db: Database): Queue {
  let queue = queues.get(db) ?? {};
  queues.set(db, queue);
  while (queue.inner) queue = queue.inner;
  return queue;
}

/** After a failure the caller may be rolling back, and whatever came next would run outside the transaction. */
function refuse(cause: unknown): never {
  const message = 'this did not start, since a load or stream before it on its connection failed';
  throw new EvmError('database_error', message, { cause });
}

/**
 * Loads, and the steps of streams, on one connection take turns: their savepoints would undo each other's rows. `load`
 * calls `onReading` once it reads an async source. What starts later may come from that very source, and must not wait
 * for it, so it takes turns only among itself.
 */
export function inTurn<Value>(db: Database, load: (onReading: () => void) => Promise<Value>): Promise<Value> {
  if (!isOneConnection(db)) return load(() => {});
  const queue = innermost(db);
  const start = (): Promise<Value> =>
    load(() => {
      queue.inner = {};
    });
  const result = (queue.last ?? Promise.resolve()).then(start, refuse).finally(() => {
    queue.inner = undefined;
    if (queue.last === result) queue.last = undefined;
  });
  queue.last = result;
  return result;
}
