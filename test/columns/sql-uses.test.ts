// What the text of a statement is taken to show. A wrong yes would send a value as the wrong type.
import { expect, test } from 'vitest';
import { usesIn } from '../../src/columns/sql-uses.js';

const besideColumn = (condition) =>
  usesIn(`select 1 from "t" where ${condition.replaceAll('COL', '"t"."a"')}`).some(
    ({ value, sources }) => value === 0 && sources.some(({ column, holds }) => column === '"t"."a"' && !holds),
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

test.each(["'", '"', "E'", '/*', '$tag$'])('a long statement with an unclosed %s is read to its end', (opener) => {
  expect(besideColumn(`COL = $1 and ${opener}${' some text'.repeat(20_000)}`)).toBe(true);
});
