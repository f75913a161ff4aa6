// What exactNumbers leaves alone. What it mends is in the conformance suite, for every driver.
import { PGlite } from '@electric-sql/pglite';
import { relations, sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, json, jsonb, pgTable } from 'drizzle-orm/pg-core';
import { drizzle as onPostgresJs } from 'drizzle-orm/postgres-js';
import fc from 'fast-check';
import pg from 'pg';
import postgres4 from 'postgres';
import postgres3 from 'postgres3';
import { beforeAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { keepingDigits } from '../../src/drivers/exact-json.js';
import { int256 } from '../../src/index.js';
import { exactNumbers } from '../../src/pg/clients.js';
import { createTables } from '../support/create-tables.js';
import { suiteDatabase } from '../support/database.js';
import { rejectionOf, seeded, thrownBy, V } from '../support/values.js';

const parents = pgTable('parents', { id: integer() });
const children = pgTable('children', { id: integer(), before: json(), amount: int256(), after: jsonb() });
const schema = {
  parents,
  children,
  ofParents: relations(parents, ({ many }) => ({ children: many(children) })),
  // Every child belongs to the one parent.
  ofChildren: relations(children, ({ one }) => ({
    parent: one(parents, { fields: [children.id], references: [parents.id] }),
  })),
};

const t = suiteDatabase();
const related = async (db) => (await db.query.parents.findFirst({ with: { children: true } })).children;
const amounts = async (db) => (await related(db)).map((child) => child.amount);
const exactDb = () => drizzle(exactNumbers(t.pool), { schema });
const closing = (client) => {
  onTestFinished(() => client.end());
  return client;
};

beforeAll(() => createTables(t.db, { parents, children }));
beforeEach(async () => {
  await t.rows('truncate parents, children; insert into parents values (1)');
  await t.db.insert(children).values([V, V + 2n].map((amount) => ({ id: 1, amount })));
});

test("it changes neither pg's global parsers nor the pool that it was given", async () => {
  const parsers = () => [17, 20, 114, 1700, 3802].map((oid) => pg.types.getTypeParser(oid));
  const before = parsers();
  expect(await amounts(exactDb())).toEqual([V, V + 2n]);
  expect(parsers()).toEqual(before);
  expect((await rejectionOf(amounts(drizzle(t.pool, { schema })))).code).toBe('precision_lost');
});

test('the wrapped pool is still a pool: it queries, lends clients and takes them back', async () => {
  const pool = exactNumbers(new pg.Pool({ connectionString: t.url, max: 1 }));
  expect(pool).toBeInstanceOf(pg.Pool);
  expect((await pool.query('select $1::int n', [1])).rows).toEqual([{ n: 1 }]);
  const db = drizzle(pool, { schema });
  expect(await db.transaction(amounts)).toEqual([V, V + 2n]);
  expect([pool.totalCount, pool.idleCount]).toEqual([1, 1]);
  await pool.end();
  expect(pool.ended).toBe(true);
});

test('it takes a single client, and may be applied twice', async () => {
  const client = closing(exactNumbers(exactNumbers(new pg.Client(t.url))));
  await client.connect();
  expect(await drizzle(client, { schema }).transaction(amounts)).toEqual([V, V + 2n]);
});

test('queries at once, exact and not, never take digits from one another', async () => {
  const plain = drizzle(t.pool, { schema });
  const reads = Array.from({ length: 40 }, (_, n) => amounts(n % 2 ? plain : exactDb()).catch((error) => error.code));
  expect(await Promise.all(reads)).toEqual(reads.map((_, n) => (n % 2 ? 'precision_lost' : [V, V + 2n])));
});

test("a number in the user's JSON that rounds as the amount does is not taken for it", async () => {
  const near = sql.raw(`'[${V + 4n}]'`);
  await t.db.update(children).set({ before: near, after: near });
  const rows = await related(exactDb());
  expect(rows.map(({ before, amount, after }) => [before[0], amount, after[0]])).toEqual(
    [V, V + 2n].map((amount) => [Number(V), amount, Number(V)]),
  );
});

test("random amounts are exact, and the user's random JSON beside them is as it is with no wrapper", async () => {
  const printable = fc.jsonValue().filter((value) => !JSON.stringify(value).includes('\\u'));
  const row = fc.record({ before: printable, amount: fc.bigInt(-(2n ** 255n), 2n ** 255n - 1n), after: printable });
  const rows = fc.sample(row, seeded(300)).map((values) => ({ id: 1, ...values }));
  await t.db.delete(children);
  await t.db.insert(children).values(rows);
  const plain = await drizzle(t.pool, { schema }).query.parents.findFirst({
    with: { children: { columns: { amount: false } } },
  });
  expect(await related(exactDb())).toEqual(plain.children.map((child, n) => ({ ...child, amount: rows[n].amount })));
});

test('parsed JSON equals that of JSON.parse, and can be changed and copied as usual', () => {
  const text = `[${V}, "[${V}]", "\\\\", "\\"${V}", 1${'0'.repeat(20)}.5, 0.${'1'.repeat(20)}, 1e21, -${V}, {"a": [${V}]}]`;
  const parsed = keepingDigits(JSON.parse)(text);
  expect(structuredClone(parsed)).toStrictEqual(JSON.parse(text));
  expect(JSON.stringify(parsed)).toBe(JSON.stringify(JSON.parse(text)));
  parsed[0] = 'changed';
  expect(parsed.shift()).toBe('changed');
});

test('a string with millions of escapes does not stop it', () => {
  const parsed = keepingDigits(JSON.parse)(`[${V}, "${'\\\\001'.repeat(8_000_000)}"]`);
  expect(parsed[1]).toHaveLength(32_000_000);
});

test.each([
  ['4', postgres4],
  ['3', postgres3],
])('on postgres.js %s it mends a client that has already connected, and no other client', async (_, connect) => {
  const [client, other] = [closing(connect(t.url)), closing(connect(t.url))];
  await client`select 1`;
  expect(await amounts(onPostgresJs(exactNumbers(client), { schema }))).toEqual([V, V + 2n]);
  expect([...(await client`select array[true, null] flags`)]).toEqual([{ flags: [true, null] }]);
  expect((await rejectionOf(amounts(onPostgresJs(other, { schema })))).code).toBe('precision_lost');
});

test('on postgres.js, a transform that copies related rows ends in an error, not in a wrong amount', async () => {
  const client = closing(postgres3(t.url, { transform: postgres3.camel }));
  expect((await rejectionOf(amounts(onPostgresJs(exactNumbers(client), { schema })))).code).toBe('precision_lost');
});

test("on PGlite it keeps the user's own parser for JSON, and the type of bytea", async () => {
  const client = exactNumbers(new PGlite({ parsers: { 114: (text) => `raw ${text}` } }));
  onTestFinished(() => client.close());
  const { rows } = await client.query("select '[1]'::json j, '\\x01'::bytea b");
  expect(rows).toStrictEqual([{ j: 'raw [1]', b: Uint8Array.of(1) }]);
});

test('it refuses what is no client, such as a URL or a Drizzle database', () => {
  for (const wrong of [t.url, undefined, {}, t.db]) {
    expect(thrownBy(() => exactNumbers(wrong)).code).toBe('invalid_argument');
  }
});
