import { eq, sql } from 'drizzle-orm';
import { integer, pgTable, text } from 'drizzle-orm/pg-core';
import { beforeEach, expect, test } from 'vitest';
import { address, withEvm } from '../../src/index.js';
import { streamRows } from '../../src/pg/index.js';
import { suiteDatabase } from '../support/database.js';
import { A, B, rejectionOf } from '../support/values.js';

const items = pgTable('items', { id: integer(), a: address(), note: text() });
const t = suiteDatabase();
beforeEach(() =>
  t.rows(`drop table if exists items, notes cascade;
    create table items (id int unique, a bytea, note text); insert into items values (1, '\\x${A.slice(2)}', '${A}');
    create table notes (a text); insert into notes values ('${A}')`),
);
const rows = async (statement) => (await withEvm(t.db).execute(statement)).rows;

test.each([
  `delete from items where a <> '${A}'`,
  `delete from public.items i where note = '${A}' and i."a" not in ('${A}')`,
  `update items set a = '${B}'`,
  `update items set a = case id when 1 then '${B}' else a end`,
  `update items set id = case a when '${A}' then 2 else 3 end`,
  `insert into items (note, a) values ('${B}', null), (null, '${B}')`,
  `insert into items values (2, '${B}')`,
  `insert into items (id, a) select 2, '${B}' from notes`,
  `insert into items (note, a) select a is distinct from 'x', '${B}' from notes`,
  `insert into items (id, a) select conflict, '${B}' from (select 2 as conflict) other`,
  `insert into items (id) values (1) on conflict (id) do update set a = '${B}'`,
  `select conflict from items, (select 2) other (conflict) where a <> '${A}'`,
  `select 1 from (select true) other (conflict) join notes n on conflict join items i on i.a <> '${A}'`,
  `delete from items where (select (select a from items) from notes) <> '${A}'`,
  `with kept as (select * from items) delete from items where id in (select id from kept where a <> '${A}')`,
  `delete from items; -- it's next\n explain (analyze) select 1 from items where a = '${A}'`,
])('raw SQL is refused, and changes nothing: %s', async (statement) => {
  const before = await t.rows('table items');
  expect((await rejectionOf(rows(statement))).message).toMatch('as a literal');
  expect(await t.rows('table items')).toEqual(before);
});

test.each([
  `select 1 from items where note = '${A}'`,
  `select 1 from notes where a = '${A}'`,
  `select 1 from items join notes n on n.a = '${A}'`,
  `select 1 from items where exists (select 1 from notes where a = '${A}')`,
  `select 1 from items where (select (select a from notes) from items) = '${A}'`,
  `insert into items (id, note) values (1, '') on conflict (id) do update set note = '${A}' returning 1`,
  `with items as (table notes) select 1 from items where a = '${A}'`,
])('a literal that is text stays text: %s', async (statement) => expect(await rows(statement)).toHaveLength(1));

test('a literal with no column beside it is not called a parameter', () =>
  expect(rows(`select '${A}'::bytea from items`)).rejects.toThrow(/^expected a parameter, got .* as a literal/));

test('a migration from the time when the column was text still runs', async () => {
  await t.rows('alter table items alter a type text using note');
  expect(await rows(`update items set a = '${B}' where a = '${A}' returning a`)).toEqual([{ a: B }]);
});

test('DDL is sent as it is', async () => {
  await rows(`create view others as select id from items where a <> '${A}'`);
  expect(await t.rows('table others')).toEqual([{ id: 1 }]);
});

test("a statement that is wrong gives the server's own error", async () => {
  expect((await rejectionOf(rows(`select absent from items where a = '${A}'`))).cause.code).toBe('42703');
});

test('streamRows refuses what the select would', async () => {
  const db = withEvm(t.db);
  const select = db
    .select()
    .from(items)
    .where(sql.raw(`a <> '${A}'`));
  expect((await rejectionOf(streamRows(db, select).next())).message).toMatch('as a literal');
});

test('a literal of 20 MB, with a million quotes, is read past', async () => {
  const long = sql.raw(`'0x${"it''s twenty letters".repeat(1_000_000)}'`);
  const db = withEvm(t.db);
  expect(await db.$count(items, sql`note <> ${long} and ${eq(items.a, A)} and a = ${A}`)).toBe(1);
});
