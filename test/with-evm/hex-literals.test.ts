import { sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { pgTable, text } from 'drizzle-orm/pg-core';
import pg from 'pg';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { withEvm } from '../../src/index.js';
import { streamRows } from '../../src/pg/index.js';
import { suiteDatabase } from '../support/database.js';
import { A, rejectionOf } from '../support/values.js';

const t = suiteDatabase();
const held = {};
beforeAll(async () => {
  held.client = new pg.Client(t.url);
  await held.client.connect();
  held.db = withEvm(drizzle({ client: held.client }));
});
afterAll(() => held.client.end());
beforeEach(() =>
  held.client.query(`reset all; drop table if exists items; drop type if exists selector;
    create type selector as enum ('0xa9059cbb');
    create table items (a bytea, note text, kind selector); insert into items values ('\\x01', '${A}', '0xa9059cbb')`),
);
const rows = async (statement) => (await held.db.execute(statement)).rows;
const refused = async (statement) => expect((await rejectionOf(rows(statement))).message).toMatch('as a literal');

test('a literal of another type that refuses first hides none that is bytea', async () => {
  expect(await rows(`select 1 from items where kind = '0xa9059cbb' and note = '${A}'`)).toHaveLength(1);
  await refused(`delete from items where kind = '0xa9059cbb' and note = '${A}' and a <> '${A}'`);
});

test('a literal is refused as soon as its column has been converted', async () => {
  const statement = `select 1 from items where note = '${A}'`;
  expect(await rows(statement)).toHaveLength(1);
  await held.client.query("alter table items alter note type bytea using decode(substr(note, 3), 'hex')");
  await refused(statement);
});

test('no statement of a script runs if a later one has such a literal', async () => {
  await refused(`delete from items; -- it's next\n explain (analyze) select 1 from items where a = '${A}'`);
  expect(await rows('select 1 from items')).toHaveLength(1);
});

test('the question runs nothing, even where the server reads quotes in another way', async () => {
  await held.client.query('create sequence runs; set standard_conforming_strings = off');
  await held.db.execute(`select '${A}', '\\'' ; select nextval('runs'); select '\\''`);
  expect(await rows('select last_value::int n from runs')).toEqual([{ n: 1 }]);
  expect(await rows('select 1 from pg_prepared_statements')).toEqual([]);
});

test("a statement that is wrong gives the server's own error", async () => {
  expect((await rejectionOf(rows(`select 1 from absent where a = '${A}'`))).cause.code).toBe('42P01');
});

test('streamRows refuses what the select would', async () => {
  const select = held.db
    .select()
    .from(pgTable('items', { note: text() }))
    .where(sql.raw(`a <> '${A}'`));
  expect((await rejectionOf(streamRows(held.db, select).next())).message).toMatch('as a literal');
});
