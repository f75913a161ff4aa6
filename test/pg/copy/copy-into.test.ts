import { setTimeout as sleep } from 'node:timers/promises';
import { eq, sql } from 'drizzle-orm';
import { integer, pgSchema, pgTable, serial, text, varchar } from 'drizzle-orm/pg-core';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { address, bytes, column, evmChecks, Uint256, uint256 } from '../../../src/index.js';
import { copyInto } from '../../../src/pg/index.js';
import { createTables } from '../../support/create-tables.js';
import { A, B, MISTYPED, rejectionOf, V } from '../../support/values.js';
import { DRIVERS, databaseOn, watchStatements } from './paths.js';

const payments = pgTable(
  'payments',
  {
    id: integer().primaryKey(),
    payer: address('payer_address').notNull(),
    amount: uint256().default(5n),
    memo: varchar({ length: 5 }),
    input: bytes(),
    touched: text().$onUpdate(() => 'yes'),
  },
  (t) => evmChecks(t),
);
const accounts = pgTable('accounts', { id: serial().primaryKey(), owner: address().unique(), balance: uint256() });

function* manyPayments(count, change = (_id) => ({})) {
  for (let id = 1; id <= count; id++) yield { id, payer: BigInt(id), amount: V + BigInt(id), ...change(id) };
}

async function* slowly(rows) {
  yield* rows;
}

describe.each(DRIVERS)('on %s', (driver) => {
  const t = databaseOn(driver);
  const stored = (table = payments) => t.db.select().from(table).orderBy(table.id);
  let statements: () => Promise<string[]>;
  beforeAll(async () => {
    await createTables(t.db, { payments, accounts });
    statements = await watchStatements(t, 'payments');
  });
  beforeEach(() => t.rows('truncate payments, accounts, statements restart identity'));

  test.each([
    ['an array', (rows) => [...rows]],
    ['an iterable', (rows) => rows],
    ['an async iterable', slowly],
  ])('takes %s, and returns the count', async (_kind, wrap) => {
    expect(await copyInto(t.db, payments, wrap(manyPayments(3000)))).toBe(3000);
    expect(await t.rows(`select count(*)::int n from payments where amount = ${V} + id`)).toEqual([{ n: 3000 }]);
    expect(await copyInto(t.db, payments, wrap([]))).toBe(0);
  });

  test('a source may reuse one object for every row', async () => {
    const row = { id: 0, payer: A };
    function* reusing() {
      for (row.id = 1; row.id <= 3; row.id++) yield row;
    }
    await copyInto(t.db, payments, reusing());
    expect((await stored()).map(({ id }) => id)).toEqual([1, 2, 3]);
  });

  test('rows larger than a chunk, and loads larger than a statement, arrive whole', async () => {
    const input = `0x${'ab'.repeat(3_000_000)}`;
    expect(
      await copyInto(
        t.db,
        payments,
        manyPayments(4, () => ({ input })),
      ),
    ).toBe(4);
    expect(await t.db.$count(payments, eq(payments.input, input))).toBe(4);
  });

  test.each([
    [{ payer: MISTYPED }, 'invalid_checksum', /^row 2500, payments\.payer_address: expected an address/],
    [{ amount: -1n }, 'out_of_range', /^row 2500, payments\.amount: expected a uint256/],
    [{ payer: null }, 'database_error', /^row 2500, payments\.payer_address: null value/],
    [{ id: 2 ** 31 }, 'database_error', /^row 2500, payments\.id: .*out of range/],
    [{ memo: 'too long' }, 'database_error', /^row 2500, payments(\.memo)?: value too long/],
    [{ id: 1 }, 'database_error', /^row 2500, payments: duplicate key/],
  ])('the bad value %o is reported with its row, and nothing is stored', async (bad, code, message) => {
    const error = await rejectionOf(
      copyInto(
        t.db,
        payments,
        manyPayments(3000, (id) => (id === 2500 ? bad : {})),
      ),
    );
    expect(error.message).toMatch(message);
    expect(error.code).toBe(code);
    expect(await stored()).toEqual([]);
  });

  test("after a source throws, nothing is stored, and the error is the source's own", async () => {
    const failure = new Error('the file ended early');
    function* failing() {
      yield* manyPayments(3000);
      throw failure;
    }
    for (const rows of [failing(), slowly(failing())])
      expect(await rejectionOf(copyInto(t.db, payments, rows))).toBe(failure);
    expect(await stored()).toEqual([]);
  });

  test('a source is closed when the load fails', async () => {
    const rows = manyPayments(10, () => ({ payer: 'nobody' }));
    await rejectionOf(copyInto(t.db, payments, slowly(rows)));
    expect(rows.next().done).toBe(true);
  });

  test("inside the caller's transaction a failed load is undone alone, and a good one with the transaction", async () => {
    await t.db.transaction(async (tx) => {
      await tx.insert(payments).values({ id: 2999, payer: A });
      await rejectionOf(copyInto(tx, payments, manyPayments(3000)));
      await copyInto(tx, payments, manyPayments(1));
    });
    await rejectionOf(
      t.db.transaction((tx) => copyInto(tx, payments, [{ id: 7, payer: A }]).then(() => tx.rollback())),
    );
    expect((await stored()).map(({ id }) => id)).toEqual([1, 2999]);
  });

  test('loads started together in one transaction take turns, and none outlives its rollback', async () => {
    const both = (change) => (tx) =>
      Promise.all([copyInto(tx, payments, manyPayments(3000, change)), copyInto(tx, accounts, [{ owner: A }])]);
    await rejectionOf(t.db.transaction(both((id) => (id === 2 ? { payer: MISTYPED } : {}))));
    expect(await t.db.transaction(both(() => ({})))).toEqual([3000, 1]);
    expect(await stored(accounts)).toEqual([{ id: 1, owner: A, balance: null }]);
  });

  test('a source may itself load rows in the same transaction', async () => {
    await t.db.transaction((tx) => {
      async function* withOwners() {
        yield* manyPayments(2000);
        await copyInto(tx, accounts, [{ owner: A }]);
      }
      return copyInto(tx, payments, withOwners());
    });
    expect([await t.db.$count(payments), await t.db.$count(accounts)]).toEqual([2000, 1]);
  });

  test('a source may read from the transaction that it is loaded in', async () => {
    const written = await t.db.transaction((tx) => {
      async function* paging() {
        for (const row of manyPayments(3000)) {
          if (row.id % 1000 === 0) await tx.execute(sql`select 1`);
          yield row;
        }
      }
      return copyInto(tx, payments, paging());
    });
    expect([written, await t.db.$count(payments)]).toEqual([3000, 3000]);
  });

  test.each(['error', 'ignore'])(
    "a savepoint that the source rolls back takes none of the load's rows with it, with onConflict '%s'",
    async (onConflict) => {
      const written = await t.db.transaction((tx) => {
        async function* trying() {
          yield* manyPayments(2, () => ({ input: new Uint8Array(70_000) }));
          const attempt = tx.transaction(async (inner) => {
            await sleep(100);
            await inner.execute(sql`select 1`);
            inner.rollback();
          });
          await attempt.catch(() => {});
          yield { id: 3, payer: A };
        }
        return copyInto(tx, payments, trying(), { onConflict });
      });
      expect([written, await t.db.$count(payments)]).toEqual([3, 3]);
    },
  );

  /** With 'update', each change in the columns given starts a statement. */
  function* failingLate(meanwhile = () => {}) {
    for (const row of manyPayments(6, (id) => ({ memo: id % 2 ? 'odd' : undefined }))) {
      if (row.id === 3) meanwhile();
      yield row;
    }
    yield { id: 7, payer: MISTYPED };
  }

  test('a load waits for one that is already reading an array or an iterable', async () => {
    await t.db.transaction(async (tx) => {
      let later: Promise<number>;
      const rows = failingLate(() => {
        later = copyInto(tx, accounts, [{ owner: A }]).catch(() => 0);
      });
      await rejectionOf(copyInto(tx, payments, rows, { onConflict: 'update' }));
      const written = await later;
      expect([await tx.$count(payments), await tx.$count(accounts)]).toEqual([0, written]);
    });
  });

  test('loads that a source starts together take turns too', async () => {
    await t.db.transaction(async (tx) => {
      async function* loading() {
        const loads = [
          copyInto(tx, accounts, [{ owner: A }]),
          copyInto(tx, payments, failingLate(), { onConflict: 'update' }),
        ];
        expect(await Promise.allSettled(loads)).toMatchObject([{ value: 1 }, { reason: { code: 'invalid_checksum' } }]);
        yield { owner: B };
      }
      await copyInto(tx, accounts, loading());
    });
    expect([await t.db.$count(payments), await t.db.$count(accounts)]).toEqual([0, 2]);
  });

  test("with 'ignore' the first row of a key stays, and only new rows count", async () => {
    await t.db.insert(payments).values({ id: 1, payer: A, amount: 1n });
    const rows = [1, 2, 2, 3].map((id, i) => ({ id, payer: B, amount: BigInt(10 + i) }));
    expect(await copyInto(t.db, payments, rows, { onConflict: 'ignore' })).toBe(2);
    expect((await stored()).map(({ amount }) => amount)).toEqual([1n, 11n, 13n]);
  });

  test("with 'update' the last row of a key wins, and columns that a row leaves out keep their values", async () => {
    await t.db.insert(payments).values([1, 2].map((id) => ({ id, payer: A, amount: 1n, memo: 'kept', touched: 'no' })));
    const rows = [
      { id: 1, payer: A },
      { id: 3, payer: A },
      { id: 1, payer: B },
      { id: 2, payer: B, amount: 8n, memo: null },
      { id: 2, payer: B, amount: 9n, memo: null },
    ];
    expect(await copyInto(t.db, payments, rows, { onConflict: 'update' })).toBe(5);
    expect(await stored()).toMatchObject([
      { id: 1, payer: B, amount: 1n, memo: 'kept', touched: 'yes' },
      { id: 2, payer: B, amount: 9n, memo: null, touched: 'yes' },
      { id: 3, payer: A, amount: 5n, memo: null },
    ]);
  });

  test("'update' meets on the unique key that the rows give, in any spelling, and NULL keys never meet", async () => {
    const owners = [A, null, A.toLowerCase(), null];
    await copyInto(
      t.db,
      accounts,
      owners.map((owner, i) => ({ owner, balance: BigInt(i) })),
      { onConflict: 'update' },
    );
    const rows = await t.db
      .select({ owner: accounts.owner, balance: accounts.balance })
      .from(accounts)
      .orderBy(accounts.balance);
    expect(rows).toEqual([1, 2, 3].map((i) => ({ owner: i === 2 ? A : null, balance: BigInt(i) })));
  });

  test('rows that keep changing shape are stored in order, without a statement each', async () => {
    const watched = await watchStatements(t, 'accounts');
    const rows = Array.from({ length: 1000 }, (_, i) => ({ balance: BigInt(i), ...(i % 2 && { id: -i }) }));
    await copyInto(t.db, accounts, rows);
    expect(await t.db.$count(accounts, sql`id = -balance or id = balance / 2 + 1`)).toBe(1000);
    expect((await watched()).length).toBeLessThan(6);
  });

  test('a constant default does not break up the COPY', async () => {
    await copyInto(
      t.db,
      payments,
      manyPayments(400, (id) => (id % 2 ? { amount: undefined } : {})),
    );
    expect(await t.db.$count(payments, eq(payments.amount, 5n))).toBe(200);
    expect(await statements()).toEqual([driver === 'postgres.js' ? 'insert' : 'copy']);
  });

  test("the database's types and defaults count, where they differ from the schema's", async () => {
    await t.rows("create table drifted (n double precision, label text default 'from the database')");
    const drifted = pgTable('drifted', { n: uint256(), label: text() });
    await copyInto(t.db, drifted, [{ n: 3n }]);
    expect(await t.rows('select * from drifted')).toEqual([{ n: 3, label: 'from the database' }]);
  });

  test("a derived type's own dump is used", async () => {
    const Doubled = { ...Uint256, dump: (value) => String(2n * value) };
    const doubled = pgTable('doubled', { n: column(Doubled) });
    await createTables(t.db, { doubled });
    await copyInto(t.db, doubled, [{ n: 4n }]);
    expect(await t.rows('select n::int from doubled')).toEqual([{ n: 8 }]);
  });

  test('odd names stay names, and a view takes rows too', async () => {
    await t.rows('create schema "a.""b"');
    await t.rows('create table "a.""b"."t; drop table payments" ("x"" $1" bytea primary key)');
    await t.rows('create view "a.""b".v as select * from "a.""b"."t; drop table payments"');
    const odd = (name) => pgSchema('a."b').table(name, { x: address('x" $1') });
    await copyInto(t.db, odd('t; drop table payments'), [{ x: A }], { onConflict: 'update' });
    await copyInto(t.db, odd('v'), [{ x: B }]);
    expect(await t.db.select().from(odd('v'))).toEqual([{ x: A }, { x: B }]);
  });

  test('wrong arguments are refused with the cause', async () => {
    await t.rows('create table keyless (n int)');
    const keyless = pgTable('keyless', { n: integer() });
    const cases = [
      [[payments, { id: 1 }], /expected an array, an iterable or an async iterable/],
      [[payments, [null]], /^row 1, payments: expected a row object, got null/],
      [[payments, [], { onConflict: 'replace' }], /'error', 'ignore' or 'update'/],
      [['payments', []], /expected a Drizzle table/],
      [[pgTable('missing', { n: integer() }), []], /"missing" does not exist/],
      [[pgTable('keyless', { m: integer() }), []], /has no column "m"/],
      [[keyless, [], { onConflict: 'update' }], /needs a primary or unique key/],
    ];
    for (const [args, message] of cases) expect((await rejectionOf(copyInto(t.db, ...args))).message).toMatch(message);
  });
});
