import { setTimeout as sleep } from 'node:timers/promises';
import { integer, pgTable } from 'drizzle-orm/pg-core';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { copyInto, streamRows } from '../../../../src/pg/index.js';
import { DRIVERS, databaseOn } from '../../../pg/copy/paths.js';
import { createTables } from '../../../support/create-tables.js';
import { rejectionOf } from '../../../support/values.js';

const items = pgTable('items', { id: integer() });

describe.each(DRIVERS)('on %s with one connection', (driver) => {
  const t = databaseOn(driver, { max: 1 });
  beforeAll(() => createTables(t.db, { items }));
  beforeEach(() => t.rows('truncate items'));

  test('a load whose source queries the pool says why it cannot go on, and closes the source', async () => {
    let closed = false;
    async function* querying() {
      try {
        yield { id: 1 };
        yield { id: 2 + (await t.db.$count(items)) };
      } finally {
        closed = true;
      }
    }
    expect((await rejectionOf(copyInto(t.db, items, querying()))).message).toMatch(/the only connection is held/);
    await expect.poll(() => closed, { timeout: 30_000 }).toBe(true);
    expect(await t.db.$count(items)).toBe(0);
  });

  test('a loop over a stream that queries the pool works, or says why it cannot go on', async () => {
    await t.rows('insert into items select generate_series(1, 100)');
    const querying = async () => {
      for await (const _ of streamRows(t.db, t.db.select().from(items))) await t.db.$count(items);
    };
    if (driver === 'pg') expect((await rejectionOf(querying())).message).toMatch(/the only connection is held/);
    else await querying();
    expect(await t.db.$count(items)).toBe(100);
  });

  test('a source that is only slow is waited for', async () => {
    async function* slow() {
      yield { id: 1 };
      await sleep(3800);
    }
    expect(await copyInto(t.db, items, slow())).toBe(1);
  });
});
