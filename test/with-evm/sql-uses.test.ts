// What the text of a statement is taken to show. A wrong yes would send a value as the wrong type.
import { expect, test } from 'vitest';
import { usesIn } from '../../src/with-evm/sql-uses.js';

const besideColumn = (condition) =>
  usesIn(`select 1 from "t" where ${condition.replaceAll('COL', '"t"."a"')}`).some(
    ({ value, sources }) =>
      value.index === 0 && sources.some(({ column, kind }) => String(column?.parts.slice(-2)) === 't,a' && !kind),
  );

test.each([
  'COL = $1',
  '"s".COL<>$1 and true',
  'not (($1) >= COL)',
  'COL not in ($2, $1)',
  'COL not between $2 and $1',
  '(1, COL) in ((1, $1), (2, $2))',
  'coalesce(COL, x) is not distinct from $1',
  'COL = any(array[$1])',
  "x = 'it''s (' /* ) */ and COL = $1 -- (",
])('%s shows the column', (condition) => expect(besideColumn(condition)).toBe(true));

test.each([
  'COL = $1 || x',
  'x || COL = $1',
  'COL::text = $1',
  'encode(COL, $2) = $1',
  'COL = decode($1, $2)',
  'COL = f($1)',
  'COL[1:2] || x = $1',
  '(COL, x) = ($2, $1)',
  'COL in (select y from z where x = $1)',
  'COL = (select y from z limit 1) and x = $1',
  'x between COL and 1 + $1',
  "x = 'COL = $1'",
  'x = $tag$ and COL = $1 $tag$',
  'true -- and COL = $1',
  "x = E'\\' and COL = $1 or y = '",
])('%s does not', (condition) => expect(besideColumn(condition)).toBe(false));

const castIndirectly = (statement) =>
  usesIn(statement).flatMap(({ value, sources }) =>
    sources[0].kind === 'text cast to bytea' ? [value.index + 1] : [],
  );

test.each([
  ['select v.a::bytea from (values ($1, $2), ($3, $4::text), (5, null)) as v(id, a)', [2, 4]],
  ['select "v"."A"::bytea from (values ($1, $2)) "v" ("A", "b")', [1]],
  ['with v (a) as (values ($1)) select cast(a as bytea) from v', [1]],
  ['select column2::bytea from (values ($1, $2)) v', [2]],
  ['select a::bytea from unnest($1::int[], $2::text[]) with ordinality v(id, a, n)', [2]],
  ['select a::bytea from unnest(array[$1, $2]) a', [1, 2]],
  ['select s.a::bytea from (select $1 as id, $2 as a) s', [2]],
  ['select v.a::bytea from (values ($1::bytea), ($2)) v(a)', []],
  ['select a::bytea from unnest($1::bytea[]) a', []],
  ['select $1 as a, t.a::bytea, length(a::bytea) from t', []],
  ['select v.a, t.b::bytea from t, (values ($1)) v(a)', []],
  ['select v.a, t.a::bytea from t, (values ($1)) v(a)', []],
  ['with v (a) as (values ($1)) select x.a::bytea from t, v x', [1]],
])('in %s, the parameters %j are text that is cast to bytea', (statement, parameters) => {
  expect(castIndirectly(statement)).toEqual(parameters);
});

const tablesOf = (statement) =>
  usesIn(statement).flatMap(({ sources }) =>
    sources.map(({ column }) => [column.tables, column.fartherTables].join('|')),
  );

test.each([
  ['select 1 from t where a = $1', 't|'],
  ['select 1 from public.t x join s."U" as y using (id), v where y.a = $1', 's.U|'],
  ['select 1 from t, u where a is distinct from $1', 't,u|'],
  ['update only t set a = $1 from u', 't,u|'],
  ['delete from t using u where u.a = $1', 'u|'],
  ['select 1 from t union select 1 from u where a = $1', 'u|'],
  ['select 1 from t; select 1 from u where a = $1', 'u|'],
  ['insert into t (a) values ($1)', 't|'],
  ['insert into t (b) select b + 1 from u where a = $1', 'u|'],
  ['insert into t (b) values (1) on conflict (b) do update set b = 2 where excluded.a = $1', 't|'],
  ['select 1 from t where exists (select 1 from u where t.a = $1)', 't|'],
  ['select 1 from t where exists (select 1 from u where a = $1)', 'u|t,u'],
  ['with t as (select * from u) select 1 from t where a = $1', '|u'],
])('in %s, the name is looked for in %s', (statement, tables) => expect(tablesOf(statement)).toEqual([tables]));

test.each(["'", '"', "E'", '/*', '$tag$'])('a long statement with an unclosed %s is read to its end', (opener) => {
  expect(besideColumn(`COL = $1 and ${opener}${' some text'.repeat(20_000)}`)).toBe(true);
});
