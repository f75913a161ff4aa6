import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable } from 'drizzle-orm/pg-core';
import pg from 'pg';
import { beforeAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { hash } from '../../../src/columns/index.js';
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
function overOneConnection() {
  const pool = new pg.Pool({ connectionString: t.url, max: 1 });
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

test('a transaction begun by hand on a single client stays open', async () => {
  const client = new pg.Client(t.url);
  await client.connect();
  onTestFinished(() => client.end());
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
