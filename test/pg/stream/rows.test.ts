import * as orm from 'drizzle-orm';
import { Cache } from 'drizzle-orm/cache/core';
import { drizzle as overPg } from 'drizzle-orm/node-postgres';
import * as core from 'drizzle-orm/pg-core';
import { drizzle as overProxy } from 'drizzle-orm/pg-proxy';
import { beforeAll, describe, expect, test } from 'vitest';
import * as evm from '../../../src/index.js';
import { streamRows } from '../../../src/pg/index.js';
import { suiteDatabase, testDatabase } from '../../support/database.js';
import { A, rejectionOf } from '../../support/values.js';
import { databaseOn } from '../copy/paths.js';
import { assertSameAsSelect, collect, setUp, tablesOf } from './same-as-select.js';

const { sql, eq } = orm;
const modules = { orm, core, evm, streamRows };
const { owners, payments } = tablesOf(modules);

// One driver that is read in binary, and one that is not. test/wide/pg/stream/versions.test.ts has the rest.
describe.each(['pg', 'postgres.js'])('on %s', (driver) => {
  const t = databaseOn(driver);
  beforeAll(() => setUp(t.db));

  test('streamRows gives just what awaiting the select gives', () =>
    assertSameAsSelect(t.db, modules, driver === 'pg' ? 60 : 10));

  test('the same holds in a transaction under withEvm', () =>
    evm.withEvm(t.db).transaction((tx) => assertSameAsSelect(tx, modules, driver === 'pg' ? 20 : 5)));

  test('under withEvm a bare 0x string is bytes where Postgres takes bytea, and text elsewhere', async () => {
    const db = evm.withEvm(t.db);
    const [{ wallet }] = await db.select().from(owners).where(eq(owners.id, 1));
    const query = db
      .select({ wallet: owners.wallet, text: sql`${wallet}::text` })
      .from(owners)
      .where(sql`wallet = ${wallet}`);
    expect(await collect(streamRows(db, query))).toEqual([{ wallet, text: wallet }]);
    expect(() => streamRows(t.db, query)).toThrow(/built by the database it was given/);
  });

  test.each(['on', 'off'])("a user's text stays text, with standard_conforming_strings %s", async (setting) => {
    const texts = ["'; drop table owners; --", "\\'; select 1; --", '\\', '$1', '$$ $2 $$', '\\x00', '"', '\n\\.\n', A];
    await t.db.transaction(async (tx) => {
      await tx.execute(`set local standard_conforming_strings = ${setting}`);
      for (const text of texts) {
        const query = tx
          .select({ wallet: owners.wallet, text: sql`${text}::text` })
          .from(owners)
          .where(orm.ne(owners.name, text))
          .limit(1);
        expect(await collect(streamRows(tx, query))).toMatchObject([{ text }]);
      }
    });
  });

  test("a transaction's select is refused outside it, where it would miss that transaction's rows", async () => {
    for (const db of [t.db, evm.withEvm(t.db)]) {
      await db.transaction(async (tx) => {
        expect(() => streamRows(db, tx.select().from(owners))).toThrow(/Give it the transaction/);
        expect(await collect(streamRows(tx, db.select().from(owners).limit(1)))).toHaveLength(1);
      });
    }
  });

  test('a stored value that a select refuses is refused in the same words', async () => {
    const wrong = [
      core.pgTable('payments', { hash: evm.address() }),
      core.pgTable('owners', { name: evm.address(), wallet: evm.address() }),
      core.pgTable('payments', { payer: evm.address(), delta: evm.uint256() }),
    ];
    for (const table of wrong) {
      const { code, message } = await rejectionOf(t.db.select().from(table));
      expect(await rejectionOf(collect(streamRows(t.db, t.db.select().from(table))))).toMatchObject({ code, message });
    }
  });

  test('rows larger than a batch arrive whole', async () => {
    await t.rows(
      "create view large as select n, decode(repeat('ab', 300000 + n), 'hex') input from generate_series(1, 20) n",
    );
    const large = core.pgTable('large', { n: core.integer(), input: evm.bytes() });
    const rows = await collect(streamRows(t.db, t.db.select().from(large)));
    expect(rows.filter(({ n, input }) => input === `0x${'ab'.repeat(300_000 + n)}`)).toHaveLength(20);
  });
});

describe('with the features of a Drizzle database', () => {
  const t = suiteDatabase();
  const numbers = core.pgTable('numbers', { n: core.integer() });
  beforeAll(() => t.rows('create table numbers as select generate_series(1, 20000) n'));

  test('a stream never uses the query cache', async () => {
    const used = [];
    const cache = new (class extends Cache {
      strategy = () => 'all';
      get = async (key) => void used.push(key);
      put = async () => {};
    })();
    const db = overPg({ client: t.pool, cache });
    expect(await collect(streamRows(db, db.select().from(numbers).$withCache()))).toHaveLength(20_000);
    expect(used).toEqual([]);
    await db.select().from(numbers).limit(1);
    expect(used).toHaveLength(1);
  });

  test('a stream reads the replica that its select would', async () => {
    const replica = await testDatabase();
    await replica.rows('create table numbers as select -1 n');
    const replicated = core.withReplicas(t.db, [replica.db]);
    for (const db of [replicated, evm.withEvm(replicated)]) {
      expect(await collect(streamRows(db, db.select().from(numbers)))).toEqual([{ n: -1 }]);
      expect(await collect(streamRows(db, db.$primary.select().from(numbers).limit(1)))).toEqual([{ n: 1 }]);
    }
  });
});

test('wrong arguments are refused with the cause', () => {
  const db = overProxy(async () => ({ rows: [] }));
  const query = db.select().from(payments);
  const cases = [
    [[undefined, query], /expected a Drizzle database/],
    [[db, []], /neither awaited nor prepared, got an array/],
    [[db, db.select()], /expected db.select\(\).from/],
    [[db, db.delete(payments).returning()], /expected db.select/],
    [[db, query.prepare('p')], /expected db.select/],
    [[db, query, { signal: new AbortController() }], /expected an AbortSignal/],
    [[db, query], /needs a cursor, which .* cannot keep between requests.*node-postgres/],
  ];
  for (const [args, message] of cases) expect(() => streamRows(...args)).toThrow(message);
});
