import { sql } from 'drizzle-orm';
import { integer, pgTable } from 'drizzle-orm/pg-core';
import { beforeAll, expect, test } from 'vitest';
import { address, hash, uint256, withEvm } from '../../src/index.js';
import { suiteDatabase } from '../support/database.js';
import { rejectionOf } from '../support/values.js';

const t = suiteDatabase();
const items = pgTable('items', {
  id: integer(),
  a: address(),
  lower: address('a', { case: 'lower' }),
  rsk: address('a', { eip1191ChainId: 30 }),
  h: hash(),
  list: address().array(),
  amount: uint256(),
});

beforeAll(() =>
  t.rows(`create table items as select id, a, h, array[a] list, id * 1e30 amount
    from generate_series(1, 900) id, sha256(int4send(id)) h, lateral (select case when id % 5 > 0 then substr(h, 1, 20) end a) a`),
);

test('rows that are decoded as they arrive are those that Drizzle maps, also from one statement run twice at once', async () => {
  const from = (db) =>
    db
      .select()
      .from(items)
      .where(sql`id > ${sql.placeholder('id')}`)
      .orderBy(items.id)
      .prepare('');
  const read = (statement) => Promise.all([0, 300, 890].map((id) => statement.execute({ id })));
  const expected = await read(from(t.db));
  expect(expected.map((rows) => rows.length)).toEqual([900, 600, 10]);
  expect(await read(from(withEvm(t.db)))).toStrictEqual(expected);
});

test('a value that its column refuses fails the select, and keeps the connection', async () => {
  const wrong = pgTable('items', { h: address() });
  const db = withEvm(t.db);
  await db.select().from(items);
  const connections = t.pool.totalCount;
  expect((await rejectionOf(db.select().from(wrong))).message).toMatch(/^items\.h: .*Is it a hash/);
  expect(t.pool.totalCount).toBe(connections);
});
