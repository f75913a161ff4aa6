// How many connections a driver may open, and whether anything waits for one.
import type { Database } from './database.js';
import { driverOf, sessionOf } from './registry.js';
import { isOneConnection } from './transaction.js';

export interface PoolLimit {
  /** The same for every database on this pool. */
  readonly pool: object;
  readonly connections: number;
}

/** `undefined` where a transaction does not keep other statements out, or the driver does not tell its limit. */
export function limitOf(db: Database): PoolLimit | undefined {
  if (isOneConnection(db)) return undefined;
  const pool = sessionOf(db)?.client;
  const connections = Number(driverOf(db).maxConnections?.(pool));
  return connections >= 1 ? { pool, connections } : undefined;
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
  if (session[STARTED]) return session[STARTED].count;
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
