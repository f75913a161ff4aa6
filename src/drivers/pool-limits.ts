// How many connections a driver may open, and whether anything waits for one.
import type { Database } from './database.js';
import { driverOf, sessionOf } from './registry.js';
import { isOneConnection } from './transaction.js';

export interface PoolLimit {
  /** The same for every database on this pool. */
  readonly pool: object;
  readonly connections: number;
}

/** `undefined` where `tx`, a transaction of `db`, keeps no other statement out, or the driver does not tell its limit. */
export function limitOf(db: Database, tx: Database): PoolLimit | undefined {
  if (tx === db || isOneConnection(db)) return undefined;
  const client = sessionOf(db)?.client;
  const connections = Number(driverOf(db).maxConnections?.(client));
  // A wrapper of the client has the same options.
  return connections >= 1 ? { pool: (client as { options?: object }).options ?? client, connections } : undefined;
}

/** Whether a transaction can have a connection to itself. With a single one, the caller may have sent BEGIN by hand. */
export function lendsConnections(db: Database): boolean {
  const driver = driverOf(db);
  return !isOneConnection(db) && (driver.lease !== undefined || driver.maxConnections?.(sessionOf(db).client) !== 1);
}

const STARTED = Symbol.for('drizzle-evm.started');

type CountingSession = Record<'prepareQuery' | 'transaction', (...args: unknown[]) => unknown> & {
  [STARTED]?: { count: number };
};

/**
 * A number that grows when one more query wants a connection. Only `pg` shows its queue, so elsewhere this counts the
 * statements and transactions that Drizzle starts from the first call on.
 */
export function demandOn(db: Database): number {
  const waitingCount = driverOf(db).waiting?.(sessionOf(db).client);
  if (waitingCount !== undefined) return waitingCount;
  const session = sessionOf(db) as unknown as CountingSession;
  if (Object.hasOwn(session, STARTED)) return session[STARTED]?.count ?? 0;
  const started = { count: 0 };
  Object.defineProperty(session, STARTED, { value: started });
  for (const name of ['prepareQuery', 'transaction'] as const) {
    const original = session[name];
    session[name] = function counted(...args: unknown[]): unknown {
      started.count++;
      return original.apply(this, args);
    };
  }
  return 0;
}
