// What the generated programs do not reach: sizes, pools, hooks, roles and tenants.
import { eq, like, sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { customType, pgEnum, pgTable, text, withReplicas } from 'drizzle-orm/pg-core';
import { drizzle as onProxy } from 'drizzle-orm/pg-proxy';
import { drizzle as onPostgresJs } from 'drizzle-orm/postgres-js';
import pg from 'pg';
import postgres3 from 'postgres3';
import { describe, expect, onTestFinished, test } from 'vitest';
import { address, bytes, uint256, withEvm } from '../../src/index.js';
import { checkSchema } from '../../src/testing/index.js';
import { testDatabase } from '../support/database.js';
import { A, B, MISTYPED, rejectionOf } from '../support/values.js';
import { DRIVERS, rowsOf } from './drivers.js';

const users = pgTable('users', { name: text() });
const tokens = pgTable('tokens', { owner: address(), label: text(), signers: address().array(), amount: uint256() });
const TABLES =
  'create table users (name text); create table tokens (owner bytea, label text, signers bytea[], amount numeric(78, 0))';

async function onPg() {
  const t = await testDatabase();
  await t.rows(TABLES);
  return { ...t, plain: t.db, db: withEvm(t.db) };
}

test('20 bytes beside a column of any bytes need no checksum', async () => {
  const { db, rows } = await onPg();
  await rows('create table blobs (data bytea)');
  const blobs = pgTable('blobs', { data: bytes() });
  await db.insert(blobs).values({ data: MISTYPED });
  expect(await db.$count(blobs, sql`${blobs.data} = ${MISTYPED}`)).toBe(1);
});

describe.each(Object.keys(DRIVERS))('on %s', (driver) => {
  test('an enum label that starts with 0x works in a schema for each tenant', async () => {
    const db = withEvm((await DRIVERS[driver]())());
    const calls = pgTable('calls', { selector: pgEnum('selector', ['0xa9059cbb'])() });
    for (const tenant of ['a', 'b', 'a', 'c']) {
      await db.transaction(async (tx) => {
        const isNew = !(await rowsOf(tx.execute(`select 1 from pg_namespace where nspname = '${tenant}'`))).length;
        const create = [
          `create schema ${tenant}`,
          "create type selector as enum ('0xa9059cbb')",
          'create table calls (selector selector)',
        ];
        for (const line of [`set local search_path = ${tenant}`, ...(isNew ? create : [])]) await tx.execute(line);
        await tx.insert(calls).values({ selector: '0xa9059cbb' });
        expect(await tx.$count(calls, eq(calls.selector, '0xa9059cbb'))).toBe(isNew ? 1 : 2);
      });
    }
  });

  test('a custom type whose encoder gives SQL keeps its parameters apart from ours', async () => {
    const db = withEvm((await DRIVERS[driver]())());
    const joined = customType({ dataType: () => 'text', toDriver: (value) => sql`${value}::text || ${'0x!'}::text` });
    const notes = pgTable('notes', { body: joined(), owner: address() });
    await db.execute('create table notes (body text, owner bytea)');
    expect(
      await db
        .insert(notes)
        .values({ body: B, owner: sql`${A}` })
        .returning(),
    ).toEqual([{ body: `${B}0x!`, owner: A }]);
  });

  test('a procedure that takes bytea gets the bytes of a parameter', async () => {
    const db = withEvm((await DRIVERS[driver]())());
    await db.execute('create table paid (payee bytea)');
    await db.execute('create procedure pay(payee bytea) language sql as $$ insert into paid values (payee) $$');
    await db.execute(sql`call pay(${A})`);
    expect(await rowsOf(db.execute('select length(payee) from paid'))).toEqual([{ length: 20 }]);
  });
});

test('an insert of more parameters than pg can have described is stored, or refused if one is bare', async () => {
  const { db } = await onPg();
  await db.insert(users).values(Array.from({ length: 32_768 }, (_, n) => ({ name: n ? 'bob' : '0xAlice' })));
  await db.insert(tokens).values(Array.from({ length: 16_384 }, () => ({ owner: A, signers: [B] })));
  const bare = db
    .insert(users)
    .values(Array.from({ length: 32_768 }, (_, n) => ({ name: n ? 'bob' : sql`${'0xAlice'}` })));
  expect((await rejectionOf(bare)).message).toMatch('32767');
  expect([await db.$count(users), await db.$count(tokens)]).toEqual([32_768, 16_384]);
});

test("a pattern for the app's own bytea column is its own", async () => {
  const { db, rows } = await onPg();
  await rows("create table files (blob bytea); insert into files values ('error 404')");
  const files = pgTable('files', { blob: customType({ dataType: () => 'bytea' })() });
  expect(await db.$count(files, like(files.blob, '%404%'))).toBe(1);
});

test('a script with 0x literals is sent once, as it is', async () => {
  const { db, pool } = await onPg();
  const sent = [];
  const { query } = pool;
  pool.query = (config, ...rest) => sent.push(config.text) && query.call(pool, config, ...rest);
  const script = `set transaction isolation level serializable; ${"insert into tokens (label) values ('0xAlice');".repeat(1000)}`;
  await db.execute(script);
  await db.execute(sql`select 1 from tokens where owner = ${A}`);
  expect(sent).toEqual([script, 'select 1 from tokens where owner = $1']);
});

test('a query that is under way when the pool ends is answered', async () => {
  const pool = new pg.Pool({ connectionString: (await onPg()).url });
  const pending = withEvm(drizzle(pool))
    .execute(sql`select length(${A}::bytea), 1 from tokens right join (select) s on owner = ${A}`)
    .execute();
  await pool.end();
  expect((await pending).rows).toMatchObject([{ length: 20 }]);
});

test('twenty queries at once on postgres.js 3 all meet a new type', async () => {
  const { url, rows } = await onPg();
  const client = postgres3(url, { max: 4 });
  onTestFinished(() => client.end());
  const db = withEvm(onPostgresJs(client));
  await db.$count(users, sql`name = ${A}`);
  await rows(`create extension citext; alter table users alter name type citext; insert into users values ('${A}')`);
  const counts = Array.from({ length: 20 }, () => db.$count(users, sql`name = ${A.toLowerCase()}`));
  expect(await Promise.all(counts)).toEqual(Array(20).fill(1));
});

test('equal values are told apart by position on a driver that cannot ask', async () => {
  const { pool, db } = await onPg();
  await db.insert(tokens).values({ owner: A });
  const proxied = withEvm(onProxy((text, values) => pool.query({ text, values, rowMode: 'array' })));
  await proxied.update(tokens).set({ label: A }).where(sql`${tokens.owner} = ${A}`);
  expect(await db.select({ label: tokens.label }).from(tokens)).toEqual([{ label: A }]);
});

test('a replica that is not wrapped is a finding, and wrapping the whole mends it', async () => {
  const { db, pool } = await onPg();
  await db.insert(tokens).values({ owner: A });
  const half = withReplicas(db, [drizzle(pool)]);
  expect(JSON.stringify(await checkSchema(half, { tokens }))).toMatch('replica');
  expect(await withEvm(half).select({ owner: tokens.owner }).from(tokens).where(sql`owner = ${A}`)).toEqual([
    { owner: A },
  ]);
  expect(JSON.stringify(await checkSchema(withEvm(half), { tokens }))).not.toMatch('replica');
});

test("the app's own parser for numeric rounds no value of ours in silence", async () => {
  const { db } = await onPg();
  const parse = pg.types.getTypeParser(1700);
  pg.types.setTypeParser(1700, Number.parseFloat);
  onTestFinished(() => pg.types.setTypeParser(1700, parse));
  const amount = 10n ** 18n + 1n;
  await db.insert(tokens).values({ amount });
  expect(await db.select({ amount: tokens.amount }).from(tokens)).toEqual([{ amount }]);
  const nested = db.select({ row: { amount: tokens.amount }, one: sql`1` }).from(tokens);
  expect((await rejectionOf(nested)).message).toMatch('setTypeParser');
});
