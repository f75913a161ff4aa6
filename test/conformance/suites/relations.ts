import { expect, test } from 'vitest';
import { A, B, H, rejectionOf, V } from '../../support/values.js';
import { PGLITE } from '../drivers.js';
import { ROWS, WITH_NULLS } from '../rows.js';

export const byId = { orderBy: (table, { asc }) => asc(table.id) };

export function relations(cell) {
  const { accounts, payments, evm, v1 } = cell;
  const { eq, sql } = cell.orm;
  const filter = (condition) => (v1 ? { RAW: condition } : condition);
  const threeLevels = (db) =>
    db.query.accounts.findFirst({
      where: v1 ? { id: A.toLowerCase() } : eq(accounts.id, A.toLowerCase()),
      with: { payments: { ...byId, with: { scalars: byId, lists: byId, grids: byId } } },
    });
  const fill = async (db, rows) => {
    for (const name of Object.keys(rows)) await db.insert(cell[name]).values(rows[name]);
  };

  test('every type is exact three levels down', async () => {
    await fill(cell.db, ROWS);
    const { id, payments: found } = await threeLevels(cell.db);
    expect(id).toBe(A);
    expect(found).toEqual([
      { id: 1, txHash: H, payer: A, amountDue: V, notes: null, ...ROWS },
      { id: 2, txHash: null, payer: A, amountDue: 5n, notes: null, scalars: [], lists: [], grids: [] },
    ]);
  });

  test('so are NULL elements, inside a transaction', async () => {
    const account = await cell.together(async (tx) => {
      await fill(tx, WITH_NULLS);
      return threeLevels(tx);
    });
    expect(account.payments[0]).toMatchObject({ amountDue: V, ...WITH_NULLS });
  });

  test('to-one relations are exact, at the root and below it', async () => {
    await cell.db.update(payments).set({ payer: B });
    await fill(cell.db, ROWS);
    const payment = { columns: { amountDue: true }, with: { account: true } };
    const parent = { amountDue: V, account: { id: B, lastNonce: 2n ** 63n + 1n } };
    for (const [name, rows] of Object.entries(ROWS)) {
      const found = await cell.db.query[name].findMany({ ...byId, with: { payment } });
      expect(found).toEqual(rows.map((row) => ({ ...row, payment: parent })));
    }
  });

  test('a nested filter converts its value, and the query can be prepared', async () => {
    const where = filter((t) => eq(t.amountDue, evm.placeholder(t.amountDue, 'due')));
    const query = cell.prepare(
      cell.db.query.accounts.findMany({
        columns: { id: true },
        where: filter((t) => eq(t.id, evm.placeholder(t.id, 'id'))),
        with: { payments: { columns: { amountDue: true }, where } },
      }),
    );
    expect(await query.execute({ id: A, due: V })).toEqual([{ id: A, payments: [{ amountDue: V }] }]);
    expect(await query.execute({ id: B.slice(2), due: '0x5' })).toEqual([{ id: B, payments: [] }]);
  });

  test('anyOf and startsWith filter related rows', async () => {
    const where = filter((t) => cell.orm.and(evm.anyOf(t.amountDue, [V, 7n]), evm.startsWith(t.txHash, '0x9fc')));
    const found = await cell.db.query.accounts.findMany({ ...byId, with: { payments: { where } } });
    expect(found.map((account) => account.payments.map(({ id }) => id))).toEqual([[1], []]);
  });

  async function nestedExtras(fields) {
    const aliased = (t) => Object.fromEntries(Object.entries(fields).map(([key, field]) => [key, field(t).as(key)]));
    const nested = { ...byId, columns: { id: true }, extras: v1 ? fields : aliased };
    return (await cell.db.query.accounts.findFirst({ ...byId, with: { payments: nested } })).payments[0];
  }

  test('extras that are text are exact in related rows', async () => {
    const fields = { next: (t) => sql`(${t.amountDue} + 1)::text`, hex: (t) => evm.toHex(t.payer) };
    expect(await nestedExtras(fields)).toEqual({ id: 1, next: String(V + 1n), hex: A.toLowerCase() });
  });

  const decodes = v1 || cell.wrapped;
  test(
    decodes ? 'so are extras that a column decodes' : 'without withEvm, Drizzle ignores mapWith on extras',
    async () => {
      const next = (t) => sql`${t.amountDue} + 1`.mapWith(t.amountDue);
      const read = nestedExtras({ next, who: (t) => sql`${t.payer}`.mapWith(t.payer) });
      // The first release candidate does not select them as text, so a big one is refused.
      if (cell.project.version === '1.0.0-rc.1') return expect((await rejectionOf(read)).code).toBe('precision_lost');
      const found = await read;
      expect(found).toEqual(
        decodes ? { id: 1, next: V + 1n, who: A } : { id: 1, next: Number(V), who: expect.any(String) },
      );
    },
  );

  test("the user's own JSON reads as it does with no wrapper, beside exact values", async () => {
    const text = `[1, 2.5, 1e21, 9007199254740991, 9007199254740992, ${V}, "${V}", {"n": [${V}]}, [-0.1, null, true]]`;
    await cell.db.update(payments).set({ notes: sql`${text}::text::json` });
    const [top] = await cell.db.select().from(payments).where(eq(payments.id, 1));
    const [nested] = (await threeLevels(cell.db)).payments;
    for (const row of [top, nested]) {
      expect(row.notes).toEqual(JSON.parse(text));
      expect(row.amountDue).toBe(V);
    }
  });

  test('bytes that spell hex text are right in related rows, or refused where they cannot be told from text', async () => {
    await cell.db.insert(cell.scalars).values({ id: 1, paymentId: 1, callData: '0x6162' });
    const read = threeLevels(cell.db);
    if (cell.server.escaped && !decodes) expect((await rejectionOf(read)).code).toBe('invalid_type');
    else expect((await read).payments[0].scalars[0].callData).toBe('0x6162');
  });

  if (!v1) return;

  test('a bare placeholder in an object filter finds the row under withEvm, and never without', async () => {
    const query = cell.prepare(cell.db.query.payments.findMany({ where: { payer: sql.placeholder('a') } }));
    if (cell.wrapped) expect(await query.execute({ a: A })).toHaveLength(2);
    else if (cell.driver !== PGLITE) expect(await query.execute({ a: A })).toEqual([]);
    else await expect(query.execute({ a: A })).rejects.toThrow('Failed query');
  });

  test('object filters convert their values', async () => {
    await fill(cell.db, ROWS);
    const find = async (name, where) => (await cell.db.query[name].findMany({ where, ...byId })).map(({ id }) => id);
    expect(await find('payments', { payer: { in: [A.slice(2)] }, amountDue: { gt: V - 1n } })).toEqual([1]);
    expect(await find('payments', { account: { id: BigInt(A) } })).toEqual([1, 2]);
    expect(await find('lists', { owner: { arrayContains: [B.toLowerCase()] } })).toEqual([0]);
  });

  test('sumOf is exact in a subquery that is read as a relation', async (context) => {
    context.skip(cell.project.version === '1.0.0-rc.1', 'Drizzle 1.0.0-rc.1 has no relations to subqueries');
    const totals = new cell.core.QueryBuilder()
      .select({ payer: payments.payer, total: evm.sumOf(payments.amountDue).as('total') })
      .from(payments)
      .groupBy(payments.payer)
      .as('totals');
    const config = cell.orm.defineRelations({ accounts, totals }, (r) => ({
      accounts: { totals: r.one.totals({ from: r.accounts.id, to: r.totals.payer }) },
    }));
    const account = await cell
      .open({ relations: config })
      .query.accounts.findFirst({ ...byId, with: { totals: true } });
    expect(account.totals).toEqual({ payer: A, total: V + 5n });
  });
}
