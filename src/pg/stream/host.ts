// Where a cursor lives. Whatever fails in a stream, no statement of the user's may be undone with it.
import { atomically, type Connection } from '../../drivers/connection/index.js';
import type { Database } from '../../drivers/database.js';

export interface Host {
  /** Whether the connection is the stream's alone, so that it may be used while the consumer is at work. */
  readonly isOwn: boolean;
  /** Whether the cursor must outlive the transaction that declares it. */
  readonly needsHold: boolean;
  run<Value>(step: (tx: Database) => Promise<Value>): Promise<Value>;
  /** Gives up a wait for a connection. */
  withdraw(): void;
  /** Once no step is running. Only the end of a complete read can fail. */
  end(complete: boolean): Promise<void>;
}

export interface Consumer {
  /** A number that moves with each row taken, or `undefined` while the consumer waits for one. */
  position(): number | undefined;
  fail(error: unknown): void;
}

const ignore = (): void => {};
const UNFINISHED = new Error('the stream was left before its end');

/** A connection from the pool, in one transaction for the whole read. */
function ownConnection(connection: Connection, consumer: Consumer): Host {
  let lend: (tx: Database) => void = ignore;
  let refuse: (error: unknown) => void = ignore;
  let finish: (complete: boolean) => void = ignore;
  let lent = new Promise<Database>((resolve, reject) => {
    [lend, refuse] = [resolve, reject];
  });
  const finished = new Promise<boolean>((resolve) => {
    finish = resolve;
  });
  let began = false;
  const over = connection.atomically(async (tx) => {
    began = true;
    const culprit = 'the loop over streamRows queries the database';
    const deadlock = connection.watchForDeadlock(
      consumer.position,
      culprit,
      'db.transaction((tx) => … streamRows(tx, query) …)',
    );
    deadlock.found.catch(consumer.fail);
    lend(tx);
    if (!(await finished.finally(deadlock.stop))) throw UNFINISHED;
  });
  over.catch((error: unknown) => {
    refuse(error);
    // postgres.js ends the transaction by itself when the connection drops.
    lent = over as Promise<never>;
  });
  return {
    isOwn: true,
    needsHold: false,
    run: (step) => lent.then(step),
    withdraw: () => refuse(UNFINISHED),
    async end(complete): Promise<void> {
      finish(complete);
      if (began) await (complete ? over : over.catch(ignore));
    },
  };
}

/**
 * The caller's transaction, or a single client. The user's statements come between the steps, so each step is atomic
 * by itself: a savepoint or transaction around them all would take the user's writes down with it.
 */
function sharedConnection(connection: Connection, cursor: string): Host {
  // It fails where the cursor is gone already, or will go with a transaction that has failed.
  const close = (tx: Database): Promise<unknown> =>
    atomically(tx, async (inner) => inner.execute(`close ${cursor}`)).catch(ignore);
  return {
    isOwn: false,
    needsHold: !('rollback' in connection.db),
    run: (step) => connection.inTurn('read', step),
    withdraw: ignore,
    end: () =>
      connection
        .inTurn('read', close)
        .then(ignore, ignore)
        .finally(() => connection.close()),
  };
}

export function hostFor(connection: Connection, cursor: string, consumer: Consumer): Host {
  return connection.lendsConnections ? ownConnection(connection, consumer) : sharedConnection(connection, cursor);
}
