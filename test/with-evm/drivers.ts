// Each driver on one connection, so that the order of statements is that of the calls.
import { PGlite } from '@electric-sql/pglite';
import { citext } from '@electric-sql/pglite/contrib/citext';
import { drizzle as onPg } from 'drizzle-orm/node-postgres';
import { drizzle as onPglite } from 'drizzle-orm/pglite';
import { drizzle as onPostgresJs } from 'drizzle-orm/postgres-js';
import pg from 'pg';
import postgres4 from 'postgres';
import postgres3 from 'postgres3';
import { onTestFinished } from 'vitest';
import { testDatabase } from '../support/database.js';

const onServer = (connect, drizzle) => async () => {
  const client = connect((await testDatabase()).url);
  onTestFinished(() => client.end());
  return (config = {}) => drizzle({ client, ...config });
};

/** Each opens an empty database for the running test, and gives a function that makes Drizzle databases on it. */
export const DRIVERS = {
  pg: onServer((url) => new pg.Pool({ connectionString: url, max: 1 }).on('error', () => {}), onPg),
  'postgres.js 3': onServer((url) => postgres3(url, { max: 1, onnotice() {} }), onPostgresJs),
  'postgres.js 4': onServer((url) => postgres4(url, { max: 1, onnotice() {} }), onPostgresJs),
  async PGlite() {
    const client = await PGlite.create({ extensions: { citext } });
    onTestFinished(() => client.close());
    return (config = {}) => onPglite({ client, ...config });
  },
};

export async function rowsOf(pending) {
  const result = await pending;
  return [...(result.rows ?? result)];
}
