// evmClient and transactions, on each driver whose client can be wrapped.
import { PGlite } from '@electric-sql/pglite';
import { sql } from 'drizzle-orm';
import { drizzle as onPg } from 'drizzle-orm/node-postgres';
import { drizzle as onPglite } from 'drizzle-orm/pglite';
import { drizzle as onPostgresJs } from 'drizzle-orm/postgres-js';
import pg from 'pg';
import postgres4 from 'postgres';
import postgres3 from 'postgres3';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { atomically, connectionOf } from '../../src/drivers/connection/index.js';
import { queryRows } from '../../src/drivers/database.js';
import { withEvm } from '../../src/index.js';
import { evmClient } from '../../src/pg/index.js';
import { suiteDatabase } from '../support/database.js';
import { A, B, MISTYPED, rejectionOf, thrownBy } from '../support/values.js';

const t = suiteDatabase();
const byQuery = async (client, text, values) => (await client.query(text, values)).rows;

const postgresJs = (connect) => ({
  open: async () => connect(t.url, { max: 1, onnotice() {} }),
  drizzle: onPostgresJs,
  rows: async (client, text, values) => [...(await client.unsafe(text, values))],
  template: async (client, value) => [...(await client`select length(${value}::bytea) n`)],
  inTransaction: (client, run) => client.begin(run),
});

const DRIVERS = {
  pg: {
    async open() {
      const client = new pg.Client(t.url);
      await client.connect();
      return client;
    },
    drizzle: onPg,
    rows: byQuery,
  },
  'postgres.js 4': postgresJs(postgres4),
  'postgres.js 3': postgresJs(postgres3),
  PGlite: {
    open: () => PGlite.create(),
    drizzle: onPglite,
    rows: byQuery,
    template: async (client, value) => (await client.sql`select length(${value}::bytea) n`).rows,
    inTransaction: (client, run) => client.transaction(run),
  },
};

describe.each(Object.entries(DRIVERS))('%s', (_, { open, drizzle, rows, template, inTransaction }) => {
  const held = {};
  beforeAll(async () => {
    held.raw = await open();
    Object.assign(held, { client: evmClient(held.raw), db: drizzle(held.raw) });
  });
  afterAll(() => held.raw.end?.() ?? held.raw.close());
  beforeEach(async () => {
    await rows(held.raw, 'drop table if exists items');
    await rows(held.raw, 'create table items (a bytea unique deferrable initially deferred, list bytea[], note text)');
  });
  const stored = async () => (await rows(held.raw, 'select count(*)::int n from items'))[0].n;

  test('evmClient sends bytes to bytea and to its arrays, and text to text', async () => {
    const insert = "insert into items values ($1, $2, $3) returning encode(a, 'hex') a, length(list[2]) n, note";
    expect(await rows(held.client, insert, [A, [A, B], MISTYPED])).toEqual([
      { a: A.slice(2).toLowerCase(), n: 20, note: MISTYPED },
    ]);
    expect(await rows(held.client, 'delete from items where a <> all($1) returning 1', [[B, A]])).toEqual([]);
    expect(evmClient(held.client)).toBe(held.client);
  });

  test('evmClient refuses a bad value, and stores nothing', async () => {
    for (const [values, code] of [
      [[MISTYPED, null], 'invalid_checksum'],
      [[A, [A, '0x5']], 'invalid_length'],
    ]) {
      expect((await rejectionOf(rows(held.client, 'insert into items values ($1, $2)', values))).code).toBe(code);
    }
    expect(await stored()).toBe(0);
  });

  if (template) {
    test('evmClient holds in tagged templates and in transactions', async () => {
      expect(await template(held.client, A)).toEqual([{ n: 20 }]);
      expect(await inTransaction(held.client, (tx) => template(tx, A))).toEqual([{ n: 20 }]);
    });
  }

  test('withEvm takes a client that evmClient has wrapped', async () => {
    expect(
      await queryRows(withEvm(drizzle(held.client)), sql`select length(coalesce(${A}, '\\x'::bytea || '')) n`),
    ).toEqual([{ n: 20 }]);
  });

  test('a transaction in which a failure was swallowed is not taken for committed', async () => {
    const swallowing = atomically(held.db, async (tx) => {
      await tx.execute('insert into items default values');
      await Promise.resolve(tx.execute('select 1 / 0')).catch(() => {});
    });
    expect((await rejectionOf(swallowing)).code).toBe('database_error');
    expect(await stored()).toBe(0);
  });

  test('a commit that fails is a database_error, with the cause', async () => {
    const error = await rejectionOf(
      atomically(held.db, async (tx) => tx.execute("insert into items values ('a'), ('a')")),
    );
    expect([error.code, error.cause.code]).toEqual(['database_error', '23505']);
  });

  test("after the caller's own BEGIN, the caller's rollback decides", async () => {
    await rows(held.raw, 'begin');
    await atomically(held.db, async (tx) => tx.execute('insert into items default values'));
    expect(await stored()).toBe(1);
    await rows(held.raw, 'rollback');
    expect(await stored()).toBe(0);
  });
});

test('a transaction that someone else ends on the same client is not taken for committed', async () => {
  const client = await DRIVERS.pg.open();
  const db = onPg(client);
  expect((await rejectionOf(atomically(db, () => client.query('rollback')))).code).toBe('database_error');
  expect(connectionOf(db).isDead).toBe(false);
  await client.end();
  expect(connectionOf(db).isDead).toBe(true);
});

test('an error that a client reports as the pool hands it over does not end the process', async () => {
  const pool = new pg.Pool({ connectionString: t.url });
  pool.on('acquire', (client) => process.nextTick(() => client.emit('error', new Error('lost'))));
  await atomically(onPg(pool), async () => {});
  expect(pool.totalCount).toBe(0);
  await pool.end();
});

test('each wrapper refuses what the other takes, and names it', () => {
  expect(thrownBy(() => evmClient(t.db)).message).toMatch('withEvm()');
  for (const wrong of [t.pool, t.url, undefined]) expect(thrownBy(() => withEvm(wrong)).message).toMatch('evmClient()');
});
