import { expect, test } from 'vitest';
import { live, next, quickRig } from '../quick-rig.js';

test('a new table is reset under a name whose cursor has already followed its old table away', async () => {
  const t = await quickRig({ tables: { live, next } });
  const resets = [];
  const run = (table) =>
    t.sync({ sources: [{ table }], onChange: ({ reset }) => void (reset(table) && resets.push(table)) });
  await run(live);
  await run(next);
  await t.rows(`create table fresh (like next including all); drop table next;
    alter table live rename to next; alter table fresh rename to live`);
  await run(next);
  await run(live);
  expect(resets.map((table) => (table === live ? 'live' : 'next'))).toEqual(['next', 'live']);
  expect(await t.rows('select value::int from live order by 1')).toEqual([{ value: 1 }, { value: 2 }]);
});
