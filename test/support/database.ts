import { randomBytes } from 'node:crypto';
import { drizzle } from 'drizzle-orm/node-postgres';
import pg from 'pg';
import { afterAll, beforeAll, inject, onTestFinished } from 'vitest';

async function administer(serverUrl, statement) {
  const client = new pg.Client(serverUrl);
  await client.connect();
  await client.query(statement).finally(() => client.end());
}

/** An empty database, with a `pg` pool and a Drizzle database on it. The caller must `drop()` it. */
export async function createDatabase(serverUrl = inject('serverUrl')) {
  const name = `drizzle_evm_test_${randomBytes(6).toString('hex')}`;
  await administer(serverUrl, `create database ${name}`);
  const url = Object.assign(new URL(serverUrl), { pathname: name }).href;
  // Tests kill connections on purpose, which an idle client reports to its pool.
  const pool = new pg.Pool({ connectionString: url }).on('error', () => {});
  return {
    name,
    url,
    pool,
    db: drizzle({ client: pool }),
    rows: async (text, values?) => (await pool.query(text, values)).rows,
    async drop() {
      await pool.end();
      await administer(serverUrl, `drop database ${name} with (force)`);
    },
  };
}

/** A database for the running test alone. */
export async function testDatabase(serverUrl?) {
  const database = await createDatabase(serverUrl);
  onTestFinished(() => database.drop());
  return database;
}

/** A database for the file or `describe` block; its members are there once the tests run. */
export function suiteDatabase() {
  const database = {} as Awaited<ReturnType<typeof createDatabase>>;
  beforeAll(async () => {
    Object.assign(database, await createDatabase());
  });
  afterAll(() => database.drop?.());
  return database;
}
