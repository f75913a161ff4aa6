import { expect, test } from 'vitest';
import { A, B, H, MISTYPED, rejectionOf, V } from '../../support/values.js';
import { BUILT_IN, PGLITE } from '../drivers.js';
import { ROWS, SAMPLES, SCALARS } from '../rows.js';

export function queryFunctions(cell) {
  const { accounts, payments, scalars } = cell;
  const { anyOf, arrayAgg, param, placeholder, startsWith, sumOf, toHex } = cell.evm;
  const { and, eq, gt, like, not, sql } = cell.orm;
  const select = (where, table = payments) =>
    cell.db.select({ id: table.id }).from(table).where(where).orderBy(table.id);
  const ids = async (rows) => (await rows).map(({ id }) => id);

  test('placeholder finds the row, in any spelling, and refuses a bad value', async () => {
    const query = cell.prepare(select(eq(payments.payer, placeholder(payments.payer, 'a'))));
    expect(await ids(query.execute({ a: A }))).toEqual([1, 2]);
    expect(await ids(query.execute({ a: BigInt(A) }))).toEqual([1, 2]);
    expect(await ids(query.execute({ a: null }))).toEqual([]);
    expect((await rejectionOf((async () => query.execute({ a: MISTYPED }))())).code).toBe('invalid_checksum');
  });

  test('param finds the row in raw SQL', async () => {
    const where = sql`${payments.payer} = ${param(payments.payer, A)} and ${payments.amountDue} = ${param(payments.amountDue, V)}`;
    expect(await cell.rows(sql`select id from ${payments} where ${where}`)).toEqual([{ id: 1 }]);
  });

  if (!cell.wrapped && cell.storage)
    test('without withEvm, the bare forms miss another spelling of stored text', async () => {
      expect(await select(sql`${payments.payer} = ${A}`)).toEqual([]);
      expect(await ids(select(sql`${payments.payer} = ${A.toLowerCase()}`))).toEqual([1, 2]);
    });
  else if (!cell.wrapped)
    test('without withEvm, the bare forms and like never find it, as the docs warn', async () => {
      const placed = cell.prepare(select(eq(payments.payer, sql.placeholder('a'))));
      const raw = () => select(sql`${payments.payer} = ${A}`);
      for (const run of [() => placed.execute({ a: A }), raw, () => select(like(payments.payer, '0x5a%'))]) {
        // PGlite refuses a string for a bytea; the others send its characters.
        if (cell.driver !== PGLITE) expect(await run()).toEqual([]);
        else {
          const error = await rejectionOf(run());
          expect((error.cause ?? error).message).toMatch(/bytea/);
        }
      }
    });

  test('param and placeholder carry their type where no column stands beside them', async () => {
    for (const [name, [row]] of Object.entries(ROWS)) {
      const keys = Object.keys(SAMPLES);
      const fields = (make) => Object.fromEntries(keys.map((key) => [key, make(cell[name][key], key)]));
      const values = fields((_, key) => row[key]);
      const selecting = (make) => cell.db.select(fields(make)).from(accounts).limit(1);
      expect(await selecting((column, key) => param(column, row[key]))).toEqual([values]);
      expect(await cell.prepare(selecting(placeholder)).execute(row)).toEqual([values]);
    }
    const larger = sql`greatest(${param(payments.amountDue, 9n)}, ${param(payments.amountDue, 10n)})::text`;
    expect(await cell.rows(sql`select ${larger} as n`)).toEqual([{ n: '10' }]);
  });

  test('arrayAgg gives the exact values of every type, NULL too, and an empty list for no rows', async () => {
    await cell.db.insert(scalars).values([...SCALARS, { id: 99 }]);
    const each = (make) => Object.fromEntries(Object.keys(SAMPLES).map((key) => [key, make(key)]));
    const lists = each((key) => arrayAgg(scalars[key], { orderBy: scalars.id }));
    const rows = await cell.db.select().from(scalars).orderBy(scalars.id);
    expect(await cell.db.select(lists).from(scalars)).toEqual([each((key) => rows.map((row) => row[key]))]);
    expect(await cell.db.select(lists).from(scalars).where(sql`false`)).toEqual([each(() => [])]);
  });

  test('arrayAgg takes distinct, orderBy and filter, and is read through a subquery', async () => {
    const fields = {
      payers: arrayAgg(payments.payer, { distinct: true, filter: eq(payments.payer, A) }).as('payers'),
      due: arrayAgg(payments.amountDue, {
        orderBy: [cell.orm.desc(payments.id)],
        filter: eq(payments.amountDue, V),
      }).as('due'),
    };
    expect(await cell.db.select().from(cell.db.select(fields).from(payments).as('totals'))).toEqual([
      { payers: [A], due: [V] },
    ]);
  });

  test('an error says whether the value was on its way in, or is stored', async () => {
    const written = await rejectionOf((async () => cell.db.insert(payments).values({ id: 9, payer: MISTYPED }))());
    expect(written).toMatchObject({ column: 'payments.payer_address', during: 'cast' });
    const damaged = cell.storage ? sql`'0x00'::text` : sql`decode('00', 'hex')`;
    const read = await rejectionOf(cell.db.select({ payer: damaged.mapWith(payments.payer) }).from(payments));
    // Drizzle 1.0's own driver maps rows as part of the query, and so wraps the error.
    const isWrapped = cell.driver === BUILT_IN && !cell.wrapped;
    expect(isWrapped ? read.cause : read).toMatchObject({ column: 'payments.payer_address', during: 'load' });
  });

  test('anyOf matches values of every type', async () => {
    await cell.db.insert(scalars).values(SCALARS);
    const all = Object.entries(SAMPLES).map(([key, [first, , last]]) => anyOf(scalars[key], [first, last]));
    expect(await ids(select(and(...all), scalars))).toEqual([0, 2]);
  });

  test('anyOf takes no values, an iterator, and a placeholder', async () => {
    expect(await ids(select(anyOf(payments.payer, [])))).toEqual([]);
    expect(await ids(select(not(anyOf(payments.amountDue, [5n]))))).toEqual([1]);
    const once = anyOf(payments.payer, new Set([B, A.slice(2)]).values());
    expect([await ids(select(once)), await ids(select(once))]).toEqual([
      [1, 2],
      [1, 2],
    ]);
    const query = cell.prepare(select(anyOf(payments.amountDue, sql.placeholder('list'))));
    expect(await ids(query.execute({ list: [V] }))).toEqual([1]);
    expect(await ids(query.execute({ list: new Set([5n, V, V - 1n]) }))).toEqual([1, 2]);
  });

  test('startsWith finds a prefix of any length and case', async () => {
    expect(await ids(select(startsWith(payments.payer, '0x5a')))).toEqual([1, 2]);
    expect(await ids(select(startsWith(payments.payer, '5AAEB')))).toEqual([1, 2]);
    expect(await ids(select(startsWith(payments.payer, A)))).toEqual([1, 2]);
    expect(await ids(select(startsWith(payments.payer, '0x5ab')))).toEqual([]);
    expect(await ids(select(not(startsWith(accounts.id, '0xf')), accounts))).toEqual([A]);
    expect(await ids(select(like(toHex(payments.payer), '%beaed')))).toEqual([1, 2]);
  });

  if (!cell.driver.stateless)
    cell.ofBytea('eq, anyOf and startsWith are served by an index', async () => {
      const conditions = [
        [eq(payments.payer, A), 'payments_payer'],
        [eq(payments.payer, param(payments.payer, A)), 'payments_payer'],
        [anyOf(payments.payer, [A, B]), 'payments_payer'],
        [startsWith(payments.payer, '0x5aa'), 'payments_payer'],
        [eq(payments.amountDue, V), 'payments_due'],
        [anyOf(payments.amountDue, [V, 5n]), 'payments_due'],
      ];
      const planned = cell.db.transaction(async (tx) => {
        // Enough rows that the planner picks the index of its own accord.
        const spread = sql`substr(sha256(int4send(n)), 1, 20)`;
        await tx.execute(sql`insert into ${accounts} select ${spread} from generate_series(10, 1500) n`);
        await tx.execute(sql`insert into ${payments} select n, null, ${spread}, n from generate_series(10, 1500) n`);
        await tx.execute(sql`analyze ${payments}`);
        for (const [where, index] of conditions) {
          const lines = await cell.rows(sql`explain select * from ${payments} where ${where}`, tx);
          const plan = lines.map((line) => line['QUERY PLAN']).join('\n');
          expect(plan).toMatch(new RegExp(`Index Scan (using|on) ${index}\\b.*\\n\\s*Index Cond`));
          expect(plan).not.toMatch('Filter');
        }
        tx.rollback();
      });
      await expect(planned).rejects.toThrow('Rollback');
    });

  test('sumOf is exact past 2^256 and past the range of a narrow column, and 0n for no rows', async () => {
    const sums = { amount: sumOf(scalars.amount), tiny: sumOf(scalars.tiny), long: sumOf(scalars.signedLong) };
    expect(await cell.db.select(sums).from(scalars)).toEqual([{ amount: 0n, tiny: 0n, long: 0n }]);
    const row = { amount: 2n ** 256n - 1n, tiny: 255n, signedLong: -(2n ** 63n) };
    await cell.db.insert(scalars).values([1, 2, 3].map((id) => ({ id, ...row })));
    expect(await cell.db.select(sums).from(scalars)).toEqual([
      { amount: 3n * row.amount, tiny: 3n * row.tiny, long: 3n * row.signedLong },
    ]);
  });

  test('sumOf works in having, through a subquery, and as a bigint to compare with', async () => {
    const total = sumOf(payments.amountDue);
    const totals = (least) =>
      cell.db
        .select({ payer: payments.payer, total: total.as('total') })
        .from(payments)
        .groupBy(payments.payer)
        .having(gt(total, least));
    expect(await cell.db.select().from(totals(V + 4n).as('totals'))).toEqual([{ payer: A, total: V + 5n }]);
    expect(await totals(V + 5n)).toEqual([]);
  });

  test('toHex gives lower-case text, which equals any spelling of the value', async () => {
    const fields = { payer: toHex(payments.payer), tx: toHex(payments.txHash) };
    const found = await cell.db
      .select(fields)
      .from(payments)
      .where(eq(toHex(payments.payer), A))
      .orderBy(payments.id);
    expect(found).toEqual([
      { payer: A.toLowerCase(), tx: H },
      { payer: A.toLowerCase(), tx: null },
    ]);
  });

  test('sumOf gives a running balance, and the sum of some rows', async () => {
    const over = sql`order by ${payments.id}`;
    const filter = gt(payments.amountDue, 5n);
    const fields = { all: sumOf(payments.amountDue, { over }), large: sumOf(payments.amountDue, { filter, over }) };
    expect(await cell.db.select(fields).from(payments).orderBy(payments.id)).toEqual([
      { all: V, large: V },
      { all: V + 5n, large: V },
      { all: V + 5n, large: V },
    ]);
    const none = sumOf(payments.amountDue, { filter: eq(payments.payer, B) });
    expect(await cell.db.select({ none }).from(payments)).toEqual([{ none: 0n }]);
  });

  test('every function takes an aliased field of a subquery', async () => {
    const sub = cell.db
      .select({
        who: sql`coalesce(${payments.payer}, ${param(payments.payer, B)})`.mapWith(payments.payer).as('who'),
        due: sql`${payments.amountDue}`.as('due'),
        hex: toHex(payments.payer).as('hex'),
      })
      .from(payments)
      .as('sub');
    const count = (where) => cell.db.$count(sub, where);
    expect(await count(eq(sub.who, param(sub.who, B.slice(2))))).toBe(1);
    expect(await count(anyOf(sub.who, [A.toLowerCase()]))).toBe(2);
    expect(await count(anyOf(sub.due, [V]))).toBe(1);
    expect(await count(startsWith(sub.who, '0xFB6'))).toBe(1);
    expect(await count(eq(toHex(sub.who), B))).toBe(1);
    expect([await count(eq(sub.hex, A)), await count(anyOf(sub.hex, [A]))]).toEqual([2, 2]);
    expect(await cell.db.select({ total: sumOf(sub.due) }).from(sub)).toEqual([{ total: V + 5n }]);
    const placed = cell.prepare(
      cell.db
        .select({ who: sub.who })
        .from(sub)
        .where(eq(sub.who, placeholder(sub.who, 'a'))),
    );
    expect(await placed.execute({ a: B.toLowerCase() })).toEqual([{ who: B }]);
  });

  test("toHex's alias in a view equals any spelling too", async () => {
    const query = new cell.core.QueryBuilder().select({ hex: toHex(accounts.id).as('hex') }).from(accounts);
    const view = cell.core.pgView('spelled').as(query);
    await cell.rows(sql`create or replace view spelled as select ${toHex(accounts.id)} as hex from ${accounts}`);
    expect(await cell.db.select().from(view).where(eq(view.hex, A))).toEqual([{ hex: A.toLowerCase() }]);
  });

  test('param takes one element of an array column', async () => {
    const { lists } = cell;
    await cell.db.insert(lists).values({ id: 1, owner: [A, B], amount: [V, 5n] });
    const without = (column, value) => sql`array_remove(${column}, ${param(column, value)})`;
    const set = { owner: without(lists.owner, A.toLowerCase()), amount: without(lists.amount, V) };
    expect(await cell.db.update(lists).set(set).returning()).toMatchObject([{ owner: [B], amount: [5n] }]);
  });

  cell.ofBytea('fromHex reads text in any case, keeps NULL, and fails on what is not whole hex', async () => {
    const { fromHex } = cell.evm;
    const from = (text) => fromHex(sql`${text}`);
    for (const text of [A, A.toUpperCase(), A.slice(2)]) {
      expect(await ids(select(eq(payments.payer, from(text))))).toEqual([1, 2]);
    }
    expect(await ids(select(eq(payments.payer, fromHex(A))))).toEqual([1, 2]);
    expect(await ids(select(eq(fromHex(toHex(payments.payer)), A)))).toEqual([1, 2]);
    const fields = { bytes: from(A), none: from(null) };
    expect(await cell.db.select(fields).from(accounts).limit(1)).toEqual([{ bytes: A.toLowerCase(), none: null }]);
    for (const text of ['0x5', 'vitalik.eth']) {
      const error = await rejectionOf(select(eq(payments.payer, from(text))));
      expect((error.cause ?? error).message).toMatch('invalid hexadecimal');
    }
  });

  test('div() truncates as Solidity does, where / would round', async () => {
    const halve = async (amountDue) =>
      (await cell.db.update(payments).set({ amountDue }).where(eq(payments.id, 2)).returning())[0].amountDue;
    expect(await halve(sql`${payments.amountDue} / 2`)).toBe(3n);
    expect(await halve(sql`div(${payments.amountDue}, 2)`)).toBe(1n);
  });
}
