// The one list of drivers. Adding a driver means adding its file, and its name here.
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import { bunSql } from './bun-sql.js';
import type { CopyDriver } from './copy.js';
import type { Database } from './database.js';
import type { Driver } from './driver.js';
import { drizzlePostgres } from './drizzle-postgres.js';
import { neonHttp } from './neon-http.js';
import { pg } from './pg/index.js';
import type { PgWireClient } from './pg/wire.js';
import { pgProxy } from './pg-proxy.js';
import { pglite } from './pglite/index.js';
import { postgresJs } from './postgres-js/index.js';

/** A driver with the type of its client forgotten. */
export type AnyDriver = Driver<object>;

// `pg` comes last, since the others' clients have a `query` too.
const DRIVERS: readonly AnyDriver[] = [pglite, postgresJs, bunSql, neonHttp, pgProxy, drizzlePostgres, pg];
const OTHER: AnyDriver = { name: 'this driver', sessions: [] };

/** The part of a Drizzle database that holds its client. */
export interface Session {
  readonly client: object;
  transaction<Value>(run: (tx: Database) => Promise<Value>, config?: object): Promise<Value>;
}

export function sessionOf(db: Database): Session {
  return (db as unknown as { session: Session }).session;
}

export function driverOfSession(session: object | undefined): AnyDriver {
  const kind = (session?.constructor as Record<symbol, string> | undefined)?.[Symbol.for('drizzle:entityKind')];
  return DRIVERS.find(({ sessions }) => sessions.includes(kind as string)) ?? OTHER;
}

export function driverOf(db: Database): AnyDriver {
  return driverOfSession(sessionOf(db));
}

/** What `use` makes of a client by its driver. `caller` is named if that is nothing. */
export function wrapClient<Client extends object>(
  caller: string,
  client: Client,
  use: (driver: AnyDriver) => object | undefined,
): Client {
  const driver = Object(client) === client ? DRIVERS.find((each) => each.isClient?.(client)) : undefined;
  const fixed = driver && use(driver);
  if (fixed) return fixed as Client;
  const expected = 'a pg pool or client, a postgres.js client or a PGlite';
  const got = driver ? `a client of ${driver.name} that it cannot serve` : describe(client);
  const remedy = "For a Drizzle database on any driver, use withEvm(), from 'drizzle-evm'";
  throw new EvmError('invalid_argument', `${caller} expected ${expected}, got ${got}. ${remedy}`);
}

/** How to COPY inside this transaction; `undefined` where the driver offers no way that we have tested. */
export function copyDriver(tx: Database): CopyDriver | undefined {
  return driverOf(tx).copy?.(sessionOf(tx).client);
}

/** The connected client under a transaction on `pg` or on Neon over WebSocket; `undefined` on any other driver. */
export function pgClientOf(tx: Database): PgWireClient | undefined {
  return driverOf(tx) === pg ? (sessionOf(tx).client as PgWireClient) : undefined;
}
