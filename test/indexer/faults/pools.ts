// The connections that a run is given. Each has its `db`, and ways to `liftTimeout` for new connections and to `end`.
import { drizzle as onPg } from 'drizzle-orm/node-postgres';
import { drizzle as onPostgresJs } from 'drizzle-orm/postgres-js';
import pg from 'pg';
import postgres from 'postgres';
import { withEvm } from '../../../src/index.js';

export const APPLICATION = 'fault test run';
export const TIMEOUT_MS = 150;

const SERVER_TIMEOUTS = ['statement_timeout', 'lock_timeout', 'idle_in_transaction_session_timeout'];
export const TIMEOUTS = [...SERVER_TIMEOUTS, 'query_timeout', 'connectionTimeoutMillis'];

function pgPool({ url, searchPath, poolSize, timeout }) {
  const pool = new pg.Pool({
    connectionString: url,
    application_name: APPLICATION,
    options: `-c search_path=${searchPath}`,
    max: poolSize,
    ...(timeout && { [timeout]: TIMEOUT_MS }),
  }).on('error', () => {});
  return { db: onPg({ client: pool }), liftTimeout: () => delete pool.options[timeout], end: () => pool.end() };
}

function postgresJs({ url, searchPath, poolSize, timeout }) {
  const connection = {
    application_name: APPLICATION,
    search_path: searchPath,
    ...(SERVER_TIMEOUTS.includes(timeout) && { [timeout]: TIMEOUT_MS }),
  };
  const client = postgres(url, { connection, max: poolSize, onnotice() {} });
  return {
    db: onPostgresJs({ client }),
    liftTimeout: () => delete client.options.connection[timeout],
    end: () => client.end({ timeout: 0 }),
  };
}

export const POOLS = {
  pg: pgPool,
  'pg under withEvm'(settings) {
    const pool = pgPool(settings);
    return { ...pool, db: withEvm(pool.db) };
  },
  'postgres.js': postgresJs,
};
