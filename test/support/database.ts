import { randomBytes } from 'node:crypto';
import { drizzle } from 'drizzle-orm/node-postgres';
import pg from 'pg';
import { afterAll, beforeAll, inject, onTestFinished } from 'vitest';
import { NO_SERVER } from './no-server.js';

async function administer(server, statement) {
  const client = new pg.Client(server);
  await client.connect();
  await client.query(statement).finally(() => client.end());
}

/** The URL of the run's shared server. In a run that has none, asking for it skips the test or suite. */
export function serverUrl() {
  if (!inject('serverUrl')) throw new Error(NO_SERVER);
  return inject('serverUrl');
}

/**
 * Pass this in place of a server's URL, and the test also runs where there is no server: on PGlite, behind its socket
 * server. All connections then share one session, with no COPY and no second transaction at a time.
 */
export const OR_PGLITE = Symbol('the shared server, or else PGlite');

async function onServer(server) {
  const name = `drizzle_evm_test_${randomBytes(6).toString('hex')}`;
  await administer(server, `create database ${name}`);
  const url = Object.assign(new URL(server), { pathname: name }).href;
  return { name, url, remove: () => administer(server, `drop database ${name} with (force)`) };
}

async function onPglite() {
  const { PGlite } = await import('@electric-sql/pglite');
  const { PGLiteSocketServer } = await import('@electric-sql/pglite-socket');
  const db = await PGlite.create();
  const server = new PGLiteSocketServer({ db, host: '127.0.0.1', port: 0, maxConnections: 100 });
  await server.start();
  const url = `postgres://postgres@${server.getServerConn()}/postgres`;
  return { name: 'postgres', url, remove: () => server.stop().then(() => db.close()) };
}

/** An empty database, with a `pg` pool and a Drizzle database on it. The caller must `drop()` it. */
export async function createDatabase(server = serverUrl()) {
  const found = server === OR_PGLITE ? inject('serverUrl') : server;
  const { name, url, remove } = await (found ? onServer(found) : onPglite());
  // Tests kill connections on purpose, which an idle client reports to its pool.
  const pool = new pg.Pool({ connectionString: url }).on('error', () => {});
  return {
    name,
    url,
    pool,
    db: drizzle({ client: pool }),
    rows: async (text, values?) => (await pool.query(text, values)).rows,
    drop: () => pool.end().then(remove),
  };
}

/** A database for the running test alone. */
export async function testDatabase(server?) {
  const database = await createDatabase(server);
  onTestFinished(() => database.drop());
  return database;
}

/** A database for the file or `describe` block; its members are there once the tests run. */
export function suiteDatabase(server?) {
  const database = {} as Awaited<ReturnType<typeof createDatabase>>;
  beforeAll(async () => {
    Object.assign(database, await createDatabase(server));
  });
  afterAll(() => database.drop?.());
  return database;
}
