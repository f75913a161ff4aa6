// Under withEvm: what only a column with text storage does.
import { expect, test } from 'vitest';
import { A, B, rejectionOf } from '../../support/values.js';

export function textStorage(cell) {
  const { payments, evm, core, driver } = cell;
  const { eq, ilike, like, ne, sql } = cell.orm;
  const [stored, misspelt] = cell.storage === 'text' ? [A.toLowerCase(), A] : [A, A.toLowerCase()];
  const count = async (where) => cell.db.$count(payments, where);

  test('the text is that of the declared storage', async () => {
    expect(await cell.rows(sql`select payer_address as a from ${payments} where id = 1`)).toEqual([{ a: stored }]);
  });

  test('an address in another spelling finds its rows, beside the column or its bare name', async () => {
    for (const name of [payments.payer, sql`payer_address`, sql`${payments.payer}::text`]) {
      for (const value of [misspelt, A.slice(2), A.toUpperCase()]) expect(await count(sql`${name} = ${value}`)).toBe(2);
      expect(await count(sql`${name} = any(${sql.param([misspelt, B])})`)).toBe(2);
    }
  });

  test('a literal finds its rows if it is spelt as they are, and else is refused', async () => {
    for (const name of [payments.payer, sql`payer_address`]) {
      expect(await count(eq(name, sql.raw(`'${stored}'`)))).toBe(2);
      expect(await count(sql`${name} = any(${sql.raw(`'{${stored}}'`)})`)).toBe(2);
      expect((await rejectionOf(count(ne(name, sql.raw(`'${misspelt}'`))))).message).toMatch('as a literal');
    }
  });

  test('like finds rows in any case, or is refused where it could not', async () => {
    expect(await count(ilike(payments.payer, '%BEAED'))).toBe(2);
    const found = count(like(payments.payer, '0x5AAE%'));
    if (cell.storage === 'text') expect(await found).toBe(2);
    else expect((await rejectionOf(found)).message).toMatch('ilike');
  });

  test('toHex of fromHex compares any text with the column', async () => {
    expect(await count(eq(evm.toHex(payments.payer), evm.toHex(evm.fromHex(sql`${A.slice(2)}::text`))))).toBe(2);
  });

  if (!driver.stateless) {
    test.each(['text', 'varchar(42)', 'char(42)'])('on %s, an index serves eq, anyOf and startsWith', async (type) => {
      const wallets = core.pgTable('indexed', { a: evm.address() });
      const pattern = `(${cell.storage === 'text' ? 'a::text' : 'lower(a::text)'}) text_pattern_ops`;
      const undone = cell.db.transaction(async (tx) => {
        const setUp = [`create table indexed (a ${type} primary key)`, `create index on indexed (${pattern})`];
        for (const line of [...setUp, 'set local enable_seqscan = off']) await cell.rows(line, tx);
        await tx.insert(wallets).values({ a: A });
        for (const where of [eq(wallets.a, A), evm.anyOf(wallets.a, [A, B]), evm.startsWith(wallets.a, '0x5AA')]) {
          const query = tx.select().from(wallets).where(where);
          expect(await query).toEqual([{ a: A }]);
          expect(JSON.stringify(await cell.rows(sql`explain ${query.getSQL()}`, tx))).toMatch('Index Cond');
        }
        tx.rollback();
      });
      await expect(undone).rejects.toThrow('Rollback');
    });
  }

  test('on a column that has become bytea, every way in throws, and none misses', async () => {
    const switched = core.pgTable('switched', { a: evm.address(), list: evm.address().array() });
    await cell.rows('drop table if exists switched');
    await cell.rows(`create table switched as select a, array[a] list from decode('${A.slice(2)}', 'hex') a`);
    const conditions = [eq(switched.a, A), sql`a <> ${A}`, sql.raw(`a <> '${stored}'`), evm.anyOf(switched.a, [A])];
    const ways = [
      ...[...conditions, eq(switched.list, [A])].map((where) => () => cell.db.delete(switched).where(where)),
      () => cell.db.insert(switched).values({ a: A }),
      () => cell.db.insert(switched).values({ list: [A] }),
      () => cell.evmPg.copyInto(cell.db, switched, [{ a: A }]),
      () => cell.db.select().from(switched),
    ];
    for (const way of ways)
      expect((await rejectionOf((async () => way())())).message).toMatch(/bytea now|Failed query/);
    expect(await cell.db.$count(switched)).toBe(1);
  });

  test('checkSchema and assertRoundTrip pass', async () => {
    const { assertRoundTrip, checkSchema } = await cell.project.import('drizzle-evm/testing');
    expect(await checkSchema(cell.db, cell.declared)).toEqual([]);
    for (const table of [cell.scalars, cell.lists]) await assertRoundTrip(cell.db, table, { count: 12 });
  });
}
