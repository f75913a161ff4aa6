// What `withEvm` does for Drizzle, one level down: for the client of a driver.
import { wrapClient } from '../drivers/registry.js';

/**
 * Makes a `0x` string arrive as bytes wherever Postgres expects `bytea`, and leaves every other parameter alone.
 * Takes a `pg` pool or client, a postgres.js client or a PGlite, and returns the one to use or to hand to an ORM.
 * Results stay the driver's own.
 *
 * @example
 * const pool = evmClient(new Pool());
 * await pool.query('select amount from payments where payer = $1', ['0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed']);
 */
export function evmClient<Client extends object>(client: Client): Client {
  return wrapClient('evmClient', client, (driver) => driver.convert?.(client));
}

/**
 * Makes a driver read exactly what Postgres sent, which `withEvm` does too. Takes a `pg` pool or client, a postgres.js
 * client or a PGlite, and returns the one to hand to `drizzle`. Values in your own JSON columns stay as they were.
 * It mends:
 *
 * - big integers in Drizzle 0.x's relational queries (`with:`), which otherwise throw `precision_lost`;
 * - NULL elements of arrays, on postgres.js 3 and on PGlite 0.2 and 0.3;
 * - `bytea` from a server with `bytea_output = 'escape'`, on postgres.js 3 and PGlite.
 *
 * @example
 * const db = drizzle(exactNumbers(new Pool()), { schema });
 */
export function exactNumbers<Client extends object>(client: Client): Client {
  return wrapClient('exactNumbers', client, (driver) => driver.exact?.(client));
}
