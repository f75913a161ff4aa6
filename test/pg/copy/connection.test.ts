import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable } from 'drizzle-orm/pg-core';
import { drizzle as proxy } from 'drizzle-orm/pg-proxy';
import pg from 'pg';
import { beforeAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { hash } from '../../../src/index.js';
import { copyInto } from '../../../src/pg/index.js';
import { createTables } from '../../support/create-tables.js';
import { suiteDatabase } from '../../support/database.js';
import { H, rejectionOf } from '../../support/values.js';

const items = pgTable('items', { id: integer().primaryKey(), tx: hash() });
const t = suiteDatabase();
beforeAll(() => createTables(t.db, { items }));
beforeEach(() => t.rows('truncate items'));

const COPYING = "from pg_stat_activity where datname = current_database() and query like 'copy %' and state = 'active'";

/** Rows without end, and how many have been read. */
function endless() {
  const source = {
    read: 0,
    *[Symbol.iterator]() {
      for (;;) yield { id: ++source.read, tx: H };
    },
  };
  return source;
}

/** With one connection, a leaked one would hang the next query. */
function overOneConnection(options = {}) {
  const pool = new pg.Pool({ connectionString: t.url, max: 1, ...options });
  onTestFinished(() => pool.end());
  return drizzle({ client: pool });
}

test.each([
  ['by itself', (db, rows) => copyInto(db, items, rows)],
  ['through a temporary table', (db, rows) => copyInto(db, items, rows, { onConflict: 'ignore' })],
  ["in the caller's transaction", (db, rows) => db.transaction((tx) => copyInto(tx, items, rows))],
])('after a connection drops under a load %s, nothing is stored and the pool is usable', async (_how, load) => {
  const db = overOneConnection();
  const failed = rejectionOf(load(db, endless()));
  await expect.poll(() => t.rows(`select pg_terminate_backend(pid) ${COPYING}`), { timeout: 30_000 }).toHaveLength(1);
  expect(await failed).toBeInstanceOf(Error);
  expect(await db.$count(items)).toBe(0);
  expect(await copyInto(db, items, [{ id: 1 }])).toBe(1);
});

test('a source is read no faster than the server takes its rows', async () => {
  const blocker = await t.pool.connect();
  await blocker.query('begin; insert into items values (1)');
  const source = endless();
  const failed = rejectionOf(copyInto(overOneConnection(), items, source));
  // The server is stuck on the first row's key, so reading must come to rest once the socket's buffers are full.
  let before: number;
  do {
    before = source.read;
    await sleep(300);
  } while (source.read === 0 || (source.read !== before && source.read < 2_000_000));
  await blocker.query('commit');
  blocker.release();
  expect((await failed).message).toMatch(/^row 1, items: duplicate key/);
  expect(before).toBeLessThan(1_000_000);
});

async function singleClient(options = {}) {
  const client = new pg.Client({ connectionString: t.url, ...options });
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

test('a transaction begun by hand on a single client stays open', async () => {
  const client = await singleClient();
  await client.query('begin');
  expect(await copyInto(drizzle({ client }), items, [{ id: 1 }])).toBe(1);
  await client.query('rollback');
  expect(await t.db.$count(items)).toBe(0);
});

test('row-level security, under which Postgres refuses COPY, is obeyed', async () => {
  const load = t.db.transaction(async (tx) => {
    await tx.execute(sql`alter table items enable row level security; create policy small on items using (id < 3)`);
    await tx.execute(sql`set local role pg_write_all_data`);
    expect(await copyInto(tx, items, [{ id: 1 }])).toBe(1);
    await copyInto(tx, items, [{ id: 3 }]);
  });
  expect((await rejectionOf(load)).message).toMatch(/violates row-level security policy/);
});

test('a load fails when its source swallows an error that spoiled the transaction', async () => {
  const db = drizzle({ client: await singleClient() });
  async function* careless() {
    for (let id = 1; id <= 20_000; id++) yield { id };
    await db.execute(sql`select 1 / 0`).catch(() => {});
  }
  expect((await rejectionOf(copyInto(db, items, careless()))).code).toBe('database_error');
  expect(await db.$count(items)).toBe(0);
});

test('a deferred foreign key that fails at commit is a database_error', async () => {
  await t.rows('create table notes (item int references items deferrable initially deferred)');
  onTestFinished(() => t.rows('drop table notes'));
  const error = await rejectionOf(copyInto(t.db, pgTable('notes', { item: integer() }), [{ item: 1 }]));
  expect([error.code, error.message]).toEqual(['database_error', expect.stringMatching(/violates foreign key/)]);
});

test.each([
  ['a pool', 'lock table items in share mode', (options) => overOneConnection(options)],
  ['a pool', 'insert into items values (1)', (options) => overOneConnection(options)],
  ['a client', 'lock table items in share mode', async (options) => drizzle({ client: await singleClient(options) })],
])('on %s, a query_timeout behind `%s` rejects, and leaves the connection usable', async (_on, statement, open) => {
  const db = await open({ query_timeout: 1000 });
  const blocker = await singleClient();
  await blocker.query(`begin; ${statement}`);
  expect((await rejectionOf(copyInto(db, items, [{ id: 1 }]))).message).toMatch(/timeout/);
  await blocker.query('rollback');
  expect(await copyInto(db, items, [{ id: 2 }])).toBe(1);
  expect(await t.rows('select id from items')).toEqual([{ id: 2 }]);
});

test('a source that cleans up on the connection of a failed load can do so', async () => {
  let cleaned = false;
  await t.db.transaction(async (tx) => {
    async function* rows() {
      try {
        for (let id = 1; ; id++) yield { id, tx: id < 5000 ? H : 'bad' };
      } finally {
        cleaned = Boolean(await tx.execute(sql`select 1`));
      }
    }
    expect((await rejectionOf(copyInto(tx, items, rows()))).message).toMatch(/^row 5000/);
  });
  expect(cleaned).toBe(true);
});

describe('on a driver with no transactions', () => {
  const overProxy = () =>
    proxy(async (text, values, method) =>
      t.pool.query({ text, values, rowMode: method === 'all' ? 'array' : undefined }),
    );
  const rows = (count) => Array.from({ length: count }, (_, id) => ({ id, tx: H }));

  test('a load that fits one statement works, and counts', async () => {
    expect(await copyInto(overProxy(), items, rows(2000))).toBe(2000);
    expect(await copyInto(overProxy(), items, rows(2003), { onConflict: 'ignore' })).toBe(3);
    expect(await copyInto(overProxy(), items, rows(5), { onConflict: 'update' })).toBe(5);
    expect(await copyInto(overProxy(), items, [])).toBe(0);
    expect((await rejectionOf(copyInto(overProxy(), items, [{ id: -1 }, { id: 1 }]))).code).toBe('database_error');
    expect(await t.db.$count(items)).toBe(2003);
  });

  test('a longer one is refused whole, with the cause and the drivers to use', async () => {
    const error = await rejectionOf(copyInto(overProxy(), items, endless()));
    expect(error.message).toMatch(/no transactions.*after row 15000.*drizzle-orm\/node-postgres/);
    expect(await t.db.$count(items)).toBe(0);
  });
});
