// What uses a column without Postgres recording it: whole rows, and the bodies of functions.
import { drizzle } from 'drizzle-orm/pg-proxy';
import { expect, test } from 'vitest';
import { auditColumn, conversionSql, convertColumn } from '../../../src/pg/adopt/index.js';
import { A, rejectionOf } from '../../support/values.js';
import { ADDRESS, a, bytesOf, onEachPostgres, stateOf } from './fixtures.js';

const TABLE = `create table t (id int, v text, n int); insert into t values (1, '${A}', 7); create table log (entry jsonb);`;
const trigger = (body, when = 'before update on t for each row') => `
  create function f() returns trigger language plpgsql as $$ begin ${body} return new; end $$;
  create trigger watch ${when} execute function f()`;
const ROWS = `create function rows_of() returns setof t language sql as 'select * from t';`;

const STOPS = [
  ['a view', 'create view seen as select to_jsonb(t) from t', 'view public.seen uses whole rows of table public.t'],
  ['a view that gives the row', 'create view seen as select t from t', 'view public.seen'],
  ['a materialized view', 'create materialized view seen as select json_agg(t.*) from t', 'view public.seen'],
  ['a view of a named join', 'create view seen as select to_jsonb(j) from (t cross join log) j', 'view public.seen'],
  ["a view of a function's rows", `${ROWS} create view seen as select to_jsonb(rows_of())`, 'view public.seen'],
  ['a policy', `create policy own on t using (to_jsonb(t) ->> 'v' = current_user)`, 'policy own'],
  [
    "another table's policy",
    'create policy own on log with check (entry in (select to_jsonb(t) from t))',
    'policy own',
  ],
  ['a rule', 'create rule copy as on insert to t do insert into log values (to_jsonb(new))', 'rule copy'],
  ['a CHECK', `alter table t add constraint shape check (t::text ~ '0x')`, 'constraint shape'],
  ['an index', 'create index part on t (hash_record(t))', 'index public.part'],
  [
    'an SQL function',
    'create function g() returns jsonb begin atomic select to_jsonb(t) from t; end',
    'function public.g',
  ],
  ["a trigger's condition", trigger('', `before update on t for each row when (new::text ~ '0x')`), 'trigger watch'],
  ['a trigger that copies the row', trigger('insert into log values (to_jsonb(NEW));'), 'watch on t reads whole rows'],
  ['a trigger that spreads the row', trigger('insert into t2 select old.*;'), 'watch on t reads whole rows'],
  [
    'a trigger on a transition table',
    trigger('insert into log select to_jsonb(r) from added r;', 'after insert on t referencing new table added'),
    'watch on t reads whole rows',
  ],
  [
    'a function of the row',
    `create function mine(r t) returns boolean language sql as $$ select r.v = '${A}' $$`,
    'function public.mine(public.t) takes or gives rows of t, and names v',
  ],
  ['rows held inside another type', 'create type pair as (old t[]); create table kept (p pair)', 'column p of table'],
];

const HARMLESS = `${ROWS}
  create view counted as select count(t.*), bool_or(t is null) from t;
  create view ids as select id from rows_of() union select (rows_of()).id;
  create view others as select to_jsonb(log), (select max(id) from t) from log;
  ${trigger(
    `-- Stamps the new row.
     if new is distinct from old then raise notice 'a new one'; new.id := (old).id; end if;
     if tg_op = 'DELETE' then return coalesce(new, old); end if;`,
    'before update on t for each row when (old.* is distinct from new.*)',
  )}`;

onEachPostgres((given) => {
  test.each(STOPS)('stops at %s', async (_, statements, cause) => {
    const database = await given(TABLE + statements);
    const before = await stateOf(database);
    for (const convert of [convertColumn, conversionSql]) {
      const error = await rejectionOf(convert(database.db, 't', 'v', ADDRESS));
      expect(error).toMatchObject({ code: 'convert_blocked', message: expect.stringContaining(cause) });
    }
    expect(await stateOf(database)).toEqual(before);
  });

  test('stops at a trigger that names a number, whose division would become exact', async () => {
    const { db } = await given(TABLE + trigger('new.id := new.n / 2;'));
    const { message } = await rejectionOf(convertColumn(db, 't', 'n', { as: 'uint256' }));
    expect(message).toContain('trigger watch on t runs code that names n, and expects integer');
  });

  test('goes on where a row is only counted, compared or asked for another column', async () => {
    const { db, values } = await given(TABLE + HARMLESS);
    for (const [column, as] of Object.entries({ v: 'address', n: 'uint256' })) {
      const { notes } = await convertColumn(db, 't', column, { as });
      expect(notes).toEqual([expect.stringContaining('trigger watch on t stays')]);
    }
    expect(await values('update t set id = 2 returning v')).toEqual([bytesOf(a)]);
  });
});

test.each(Object.entries({ auditColumn, convertColumn, conversionSql }))(
  '%s says that it needs transactions',
  async (_, run) => {
    const db = drizzle(() => Promise.reject(new Error('nothing may be sent')));
    expect((await rejectionOf(run(db, 't', 'v', ADDRESS))).message).toMatch(/needs a transaction.*Use pg/);
  },
);
