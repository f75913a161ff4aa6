import { drizzle } from 'drizzle-orm/node-postgres';
import { drizzle as proxy } from 'drizzle-orm/pg-proxy';
import pg from 'pg';
import { expect, onTestFinished, test, vi } from 'vitest';
import { migrate } from '../../src/schema/index.js';
import { MIGRATIONS } from '../../src/schema/migration-sql.js';
import { testDatabase } from '../support/database.js';
import { rejectionOf } from '../support/values.js';
import { FIRST_SCHEMA } from './histories.js';

const SCHEMA = "select from pg_namespace where nspname = 'evm'";
const WAITING = "from pg_stat_activity where datname = current_database() and wait_event = 'advisory'";
const ALL = Object.keys(MIGRATIONS).length;

/** With no listener for errors, as most apps have it. */
async function connected(url) {
  const client = new pg.Client(url);
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

/** Holds every `migrate` at its lock until the result is called. */
async function holdLock({ url }) {
  const holder = await connected(url);
  await holder.query("begin; select pg_advisory_xact_lock(hashtextextended('drizzle-evm migrate', 0))");
  return () => holder.query('commit');
}

const waiters = ({ rows }, count) =>
  expect.poll(() => rows(`select ${WAITING}`), { timeout: 60_000 }).toHaveLength(count);

/** Each statement goes to any connection, and an error keeps only its message, as over HTTP. */
const overHttp = ({ pool }) =>
  proxy(async (text, values) => {
    const { rows } = await pool.query(text, values).catch(({ message }) => Promise.reject(new Error(message)));
    return { rows };
  });

test.each([
  ['commit', 1],
  ['rollback', 0],
])("after the caller's own BEGIN, the caller's %s decides", async (ending, left) => {
  const t = await testDatabase();
  const client = await connected(t.url);
  await client.query('begin; create table mine ()');
  await migrate(drizzle({ client }));
  expect(await t.rows(SCHEMA)).toEqual([]);
  await client.query(ending);
  expect(await t.rows(`${SCHEMA} union all select from pg_tables where tablename = 'mine'`)).toHaveLength(2 * left);
});

test("a failure leaves the caller's transaction usable", async () => {
  const t = await testDatabase();
  const client = await connected(t.url);
  await client.query('begin; create schema evm; create table evm.logs ()');
  expect((await rejectionOf(migrate(drizzle({ client })))).message).toContain('"logs" already exists');
  expect((await client.query('commit')).command).toBe('COMMIT');
  expect(await t.rows("select tablename from pg_tables where schemaname = 'evm'")).toEqual([{ tablename: 'logs' }]);
});

test.each(['Pool', 'Client'])('a %s that loses its connection rejects, and the next start succeeds', async (kind) => {
  const t = await testDatabase();
  const client = kind === 'Pool' ? new pg.Pool({ connectionString: t.url, max: 1 }) : await connected(t.url);
  const release = await holdLock(t);
  const failure = rejectionOf(migrate(drizzle({ client })));
  await waiters(t, 1);
  await t.rows(`select pg_terminate_backend(pid) ${WAITING}`);
  expect(await failure).toMatchObject({ code: 'database_error', cause: { code: '57P01' } });
  await release();
  await migrate(kind === 'Pool' ? drizzle({ client }) : t.db);
  if (kind === 'Pool') await client.end();
  expect(await t.rows('select from evm.migrations')).toHaveLength(ALL);
});

test('with no transactions, two can migrate at once, even where statements are serializable', async () => {
  const t = await testDatabase();
  const pool = new pg.Pool({ connectionString: t.url, options: '-c default_transaction_isolation=serializable' });
  onTestFinished(() => pool.end());
  const release = await holdLock(t);
  const both = Promise.all([migrate(overHttp({ pool })), migrate(overHttp({ pool }))]);
  await waiters(t, 2);
  await release();
  await both;
  expect(await t.rows('select from evm.migrations')).toHaveLength(ALL);
});

test('with no transactions, a failure leaves nothing behind', async () => {
  const t = await testDatabase();
  await t.rows('create schema evm; create table evm.undecoded_logs ()');
  expect((await rejectionOf(migrate(overHttp(t)))).message).toContain('"undecoded_logs" already exists');
  expect(await t.rows("select from pg_tables where schemaname = 'evm'")).toHaveLength(1);
});

test('with no transactions, the history indexes can wait too', async () => {
  const t = await testDatabase();
  await t.rows(`${FIRST_SCHEMA} create table evm.logs_address_block_idx ()`);
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  await migrate(overHttp(t));
  expect(warn.mock.calls).toEqual([[expect.stringContaining('Drop or rename it')]]);
  expect(await t.rows('select from evm.migrations')).toHaveLength(ALL - 1);
});
