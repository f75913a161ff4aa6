import { expect, test } from 'vitest';
import { A, B, H, rejectionOf, V } from '../../support/values.js';
import { BUILT_IN, PGLITE } from '../drivers.js';
import { readError, stateOf } from '../errors.js';
import { ROWS, SAMPLES, SCALARS } from '../rows.js';

const SPELLINGS = [A, A.toLowerCase(), `0X${A.slice(2).toUpperCase()}`, A.slice(2), ` \\x${A.slice(2)}\n`, BigInt(A)];

export function statements(cell) {
  const { accounts, payments, scalars, settings, bigPayments, core, evm } = cell;
  const { and, asc, between, desc, eq, gt, inArray, isNull, max, min, ne, notInArray, sql, sum } = cell.orm;
  const ids = async (where, order = payments.id) =>
    (await cell.db.select().from(payments).where(where).orderBy(order)).map((row) => row.id);

  test('the server is the one that the cell names', async () => {
    const [row] = await cell.rows("select current_setting('bytea_output') output, version()");
    expect(row.output).toBe(cell.server.escaped && cell.driver !== BUILT_IN ? 'escape' : 'hex');
    expect(row.version).toMatch(`PostgreSQL ${cell.server.major ?? ''}`);
    const table = cell.cased ? 'ledger.payments' : 'public.payments';
    const column = cell.cased ? 'tx_hash' : '"txHash"';
    expect(await cell.rows(sql`select ${cell.hexOf(sql.raw(column))} hex from ${sql.raw(table)} where id = 1`)).toEqual(
      [{ hex: H.slice(2) }],
    );
  });

  test('every type round-trips the ends of its range, and NULL', async () => {
    expect(await cell.db.insert(scalars).values(SCALARS).returning()).toStrictEqual(SCALARS);
    expect(await cell.db.select().from(scalars).orderBy(scalars.id)).toStrictEqual(SCALARS);
  });

  test('Postgres holds the very bytes and digits', async () => {
    await cell.db.insert(scalars).values(SCALARS[0]);
    const [row] = await cell.rows(sql`select ${cell.hexOf(scalars.owner)} as owner,
      ${cell.hexOf(scalars.callData)} as data, ${scalars.delta}::text as delta from ${scalars}`);
    expect(row).toEqual({ owner: A.slice(2).toLowerCase(), data: SAMPLES.callData[0].slice(2), delta: String(-V) });
  });

  test('eq finds a value of every type, as a scalar and as an array', async () => {
    for (const [name, rows] of Object.entries(ROWS)) {
      const table = cell[name];
      await cell.db.insert(table).values(rows);
      const same = Object.keys(SAMPLES).map((key) => eq(table[key], rows[1][key]));
      const found = await cell.db
        .select()
        .from(table)
        .where(and(...same));
      expect(found).toStrictEqual([rows[1]]);
    }
  });

  test('conditions take any spelling', async () => {
    for (const spelling of SPELLINGS) expect(await ids(eq(payments.payer, spelling))).toEqual([1, 2]);
    expect(await ids(inArray(payments.payer, [B, A.slice(2)]))).toEqual([1, 2]);
    expect(await ids(notInArray(payments.payer, [A.toLowerCase()]))).toEqual([]);
    expect(await ids(ne(payments.payer, B))).toEqual([1, 2]);
    expect(await ids(isNull(payments.payer))).toEqual([3]);
  });

  test('integers compare exactly, and sort by value', async () => {
    expect(await ids(eq(payments.amountDue, V - 1n))).toEqual([]);
    expect(await ids(gt(payments.amountDue, V - 1n))).toEqual([1]);
    expect(await ids(between(payments.amountDue, '0x5', V - 1n))).toEqual([2]);
    expect(await ids(undefined, asc(payments.amountDue))).toEqual([2, 1, 3]);
  });

  test('update, upsert and delete convert what goes in and what is returned', async () => {
    const { db } = cell;
    const update = db.update(payments).set({ payer: B.toLowerCase(), amountDue: '0x10' });
    const [updated] = await update.where(eq(payments.txHash, H.toUpperCase())).returning();
    expect(updated).toMatchObject({ id: 1, payer: B, amountDue: 16n });
    const upsert = db.insert(accounts).values({ id: A.slice(2) });
    const merged = upsert.onConflictDoUpdate({ target: accounts.id, set: { lastNonce: 2n ** 64n - 1n } });
    expect(await merged.returning()).toEqual([{ id: A, lastNonce: 2n ** 64n - 1n }]);
    expect(await db.delete(payments).where(eq(payments.payer, B)).returning()).toEqual([updated]);
  });

  test('joins, aliases and foreign keys match on bytes', async () => {
    const payer = core.alias(accounts, 'payer');
    const joined = await cell.db
      .select({ payer, due: payments.amountDue })
      .from(payments)
      .leftJoin(payer, and(eq(payer.id, payments.payer), eq(payer.id, A.toLowerCase())))
      .orderBy(payments.id);
    const account = { id: A, lastNonce: 0n };
    expect(joined).toEqual([
      { payer: account, due: V },
      { payer: account, due: 5n },
      { payer: null, due: null },
    ]);
    expect(stateOf(await rejectionOf(cell.db.insert(payments).values({ id: 4, payer: 7n })))).toBe('23503');
  });

  test('subqueries and CTEs keep every type, as a scalar and as an array', async () => {
    const { db } = cell;
    for (const [name, rows] of Object.entries(ROWS)) {
      const inserted = db.$with('inserted').as(db.insert(cell[name]).values(rows).returning());
      expect(await db.with(inserted).select().from(inserted).orderBy(inserted.id)).toStrictEqual(rows);
      const inner = db.select().from(cell[name]).as('inner');
      expect(await db.select().from(inner).where(eq(inner.owner, rows[0].owner))).toStrictEqual([rows[0]]);
    }
  });

  test('a subquery serves as a list', async () => {
    const { db } = cell;
    const payers = db.select({ payer: payments.payer }).from(payments).where(eq(payments.amountDue, V));
    expect(await db.select({ id: accounts.id }).from(accounts).where(inArray(accounts.id, payers))).toEqual([
      { id: A },
    ]);
  });

  test('a subquery serves as a selected value', async (context) => {
    context.skip(cell.project.version === '0.41', 'Drizzle 0.41 cannot select a subquery');
    const { db } = cell;
    const payers = db.select({ payer: payments.payer }).from(payments).where(eq(payments.amountDue, V));
    const one = db.select({ payer: payers.as('top') }).from(accounts);
    expect(await one.limit(1)).toEqual([{ payer: A }]);
  });

  test('a view filters by our values, and gives them back', async () => {
    const found = await cell.db.select().from(bigPayments).where(eq(bigPayments.txHash, H.toUpperCase()));
    expect(found).toEqual([{ id: 1, txHash: H, payer: A, amountDue: V, notes: null }]);
    expect(await cell.db.$count(bigPayments)).toBe(1);
  });

  test('set operations keep values, across integer widths too', async () => {
    const paid = () => cell.db.select({ who: payments.payer, n: payments.amountDue }).from(payments);
    const nonces = () => cell.db.select({ who: accounts.id, n: accounts.lastNonce }).from(accounts);
    const all = await core.union(paid().where(eq(payments.id, 1)), nonces().where(eq(accounts.id, B)));
    expect(new Set(all)).toEqual(
      new Set([
        { who: A, n: V },
        { who: B, n: 2n ** 63n + 1n },
      ]),
    );
    const everyone = cell.db.select({ who: accounts.id }).from(accounts);
    expect(await everyone.except(cell.db.select({ who: payments.payer }).from(payments))).toEqual([{ who: B }]);
    // The left side's type reads the result.
    expect((await readError(core.unionAll(nonces(), paid()))).code).toBe('out_of_range');
  });

  test('insert … select, distinct and aggregates keep values', async () => {
    const { db } = cell;
    const hashed = db.select({
      id: (cell.storage ? evm.param(accounts.id, H.slice(0, 42)) : sql`substr(${payments.txHash}, 1, 20)`).as('id'),
      lastNonce: payments.id,
    });
    const [copied] = await db
      .insert(accounts)
      .select(hashed.from(payments).where(eq(payments.id, 1)))
      .returning();
    expect(copied).toEqual({ id: evm.Address.cast(H.slice(0, 42)), lastNonce: 1n });
    const distinct = db.selectDistinct({ payer: payments.payer }).from(payments);
    expect(await distinct.orderBy(desc(payments.payer))).toEqual([{ payer: null }, { payer: A }]);
    const { amountDue } = payments;
    expect(await db.select({ max: max(amountDue), min: min(amountDue), sum: sum(amountDue) }).from(payments)).toEqual([
      { max: V, min: 5n, sum: String(V + 5n) },
    ]);
  });

  test('an expression reads through a column of another integer width', async () => {
    const widths = ['smallint', 'integer', 'bigint', 'numeric'];
    for (const column of [scalars.tiny, scalars.small, scalars.chainId, scalars.amount]) {
      const fields = Object.fromEntries(widths.map((type) => [type, sql.raw(`200::${type}`).mapWith(column)]));
      const [row] = await cell.db.select(fields).from(accounts);
      expect(Object.values(row)).toEqual(widths.map(() => 200n));
    }
  });

  if (!cell.driver.stateless)
    test('a transaction sees its own values, and a savepoint rolls back', async () => {
      await cell.db.transaction(async (tx) => {
        await tx.insert(scalars).values(SCALARS[0]);
        const failing = tx.transaction(async (inner) => {
          await inner.insert(scalars).values(SCALARS[1]);
          await inner.insert(scalars).values({ id: 9, owner: H });
        });
        expect((await rejectionOf(failing)).code).toBe('invalid_length');
        expect(await tx.select().from(scalars)).toStrictEqual([SCALARS[0]]);
      });
      expect(await cell.db.select().from(scalars)).toStrictEqual([SCALARS[0]]);
    });

  test('a prepared insert takes values and null, for scalars and arrays', async () => {
    for (const [name, rows] of Object.entries(ROWS)) {
      const values = Object.fromEntries(Object.keys(rows[0]).map((key) => [key, sql.placeholder(key)]));
      const insert = cell.prepare(cell.db.insert(cell[name]).values(values).returning());
      for (const row of rows) expect(await insert.execute(row)).toStrictEqual([row]);
    }
  });

  test('a prepared update converts its value, and refuses a bad one', async () => {
    const set = { payer: sql.placeholder('payer') };
    const update = cell.prepare(cell.db.update(payments).set(set).where(eq(payments.id, 1)).returning());
    expect(await update.execute({ payer: B.toLowerCase() })).toMatchObject([{ payer: B }]);
    expect(await update.execute({ payer: null })).toMatchObject([{ payer: null }]);
    expect((await rejectionOf((async () => update.execute({ payer: H }))())).code).toBe('invalid_length');
  });

  test('defaults give the declared values', async () => {
    expect(await cell.db.insert(settings).values({ id: 1 }).returning()).toEqual([
      { id: 1, admin: A, floorPrice: 0n, cap: V, guardians: [A, A], madeBy: A, touchedBy: A },
    ]);
    await cell.db.update(settings).set({ touchedBy: B });
    expect(await cell.db.update(settings).set({ cap: 1n }).returning()).toMatchObject([{ touchedBy: A }]);
  });

  test('a check built with a JavaScript value holds that value', async () => {
    for (const values of [{ admin: 0n }, { cap: V + 1n }]) {
      const error = await rejectionOf(cell.db.insert(settings).values({ id: 1, ...values }));
      expect(stateOf(error)).toBe('23514');
    }
  });

  if (!cell.v1) {
    test('rows from a query cache that stores JSON read as they did from the driver, or fail', async (context) => {
      context.skip(cell.project.version === '0.41', 'Drizzle 0.41 has no query cache');
      const { Cache } = await cell.project.import('drizzle-orm/cache/core');
      const kept = new Map();
      const cache = Object.assign(new Cache(), {
        strategy: () => 'all',
        get: async (key) => (kept.has(key) ? JSON.parse(kept.get(key)) : undefined),
        put: async (key, response) => void kept.set(key, JSON.stringify(response)),
      });
      const db = cell.open({ cache });
      const read = (id) => db.select().from(accounts).where(eq(accounts.id, id));
      const first = [await read(A), await read(B)];
      expect(first).toEqual([[{ id: A, lastNonce: 0n }], [{ id: B, lastNonce: 2n ** 63n + 1n }]]);
      // JSON keeps a Buffer recognisable, but makes a plain object of PGlite's Uint8Array.
      if (cell.driver !== PGLITE || cell.storage) expect([await read(A), await read(B)]).toEqual(first);
      else expect((await rejectionOf(read(A))).code).toBe('invalid_type');
    });
    return;
  }

  test('compiled row mappers give the same values', async () => {
    const db = cell.open({ jit: true });
    for (const [name, rows] of Object.entries(ROWS)) {
      expect(await db.insert(cell[name]).values(rows).returning()).toStrictEqual(rows);
      const children = { [name]: { orderBy: { id: 'asc' } } };
      expect((await db.query.payments.findFirst({ where: { id: 1 }, with: children }))[name]).toEqual(rows);
    }
  });

  test('a column renamed with as() keeps its type', async () => {
    const inner = cell.db
      .select({ who: payments.payer.as('who') })
      .from(payments)
      .as('inner');
    expect(
      await cell.db
        .select()
        .from(inner)
        .where(eq(inner.who, A.slice(2))),
    ).toEqual([{ who: A }, { who: A }]);
  });
}
