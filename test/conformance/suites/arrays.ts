import fc from 'fast-check';
import { expect, test } from 'vitest';
import { A, B, rejectionOf, seeded, V } from '../../support/values.js';
import { readError } from '../errors.js';
import { GRIDS, LISTS, WITH_NULLS } from '../rows.js';

export function arrays(cell) {
  const { lists, grids } = cell;
  const { arrayContained, arrayContains, arrayOverlaps, sql } = cell.orm;
  const roundTrip = async (table, rows) => {
    expect(await cell.db.insert(table).values(rows).returning()).toStrictEqual(rows);
    expect(await cell.db.select().from(table).orderBy(table.id)).toStrictEqual(rows);
  };

  test('an array of addresses stores the bytes of each', async () => {
    const [row] = await cell.db
      .insert(lists)
      .values({ id: 1, owner: [A, A.toLowerCase()] })
      .returning();
    expect(row.owner).toEqual([A, A]);
    const stored = await cell.rows(sql`select ${cell.hexOf(sql`unnest(${lists.owner})`)} as hex from ${lists}`);
    expect(stored.map(({ hex }) => `0x${hex}`)).toEqual([A.toLowerCase(), A.toLowerCase()]);
  });

  test('arrays of every type are exact, numeric[] and empty ones included', () => roundTrip(lists, LISTS));

  test('so are arrays of two dimensions', () => roundTrip(grids, GRIDS));

  test('so are NULL elements', async () => {
    await roundTrip(lists, WITH_NULLS.lists);
    await roundTrip(grids, WITH_NULLS.grids);
  });

  test('random arrays round-trip', async () => {
    const list = (element) => fc.array(fc.option(element), { maxLength: 4 });
    const hex = fc.uint8Array({ maxLength: 6 }).map(cell.evm.Bytes.cast);
    const text = fc.string({ unit: fc.constantFrom(...'{}",\\ \n[]=:1NUL') });
    const row = fc.record({ callData: list(hex), label: list(text), delta: list(fc.bigInt(-V, V)) });
    const rows = fc.sample(row, seeded(100)).map((values, id) => ({ id, ...values }));
    expect(await cell.db.insert(lists).values(rows).returning()).toMatchObject(rows);
  });

  test('array operators convert their elements', async () => {
    await cell.db.insert(lists).values(LISTS);
    const ids = async (where) =>
      (await cell.db.select().from(lists).where(where).orderBy(lists.id)).map(({ id }) => id);
    expect(await ids(arrayContains(lists.owner, [B.toLowerCase()]))).toEqual([0]);
    expect(await ids(arrayContained(lists.amount, [V]))).toEqual([1, 2]);
    expect(await ids(arrayOverlaps(lists.amount, [V + 2n, 1n]))).toEqual([0]);
  });

  test('an array that Postgres would reshape, or that has a bad element, is refused', async () => {
    const code = async (table, owner) => (await rejectionOf(cell.db.insert(table).values({ id: 1, owner }))).code;
    expect(await code(grids, [[A], [A, B]])).toBe('invalid_length');
    expect(await code(grids, [[]])).toBe('invalid_length');
    expect(await code(grids, [A])).toBe('invalid_type');
    expect(await code(lists, [[A]])).toBe('invalid_type');
    expect(await code(lists, [A, undefined])).toBe('invalid_type');
    expect(await code(lists, A)).toBe('invalid_type');
  });

  test('an array from another writer reads whatever its lower bound, but not with another depth', async () => {
    await cell.db.insert(lists).values({ id: 1, amount: sql`'[0:1]={1,2}'`, chainId: sql`'[-2:-1]={3,4}'` });
    expect(await cell.db.select().from(lists)).toMatchObject([{ amount: [1n, 2n], chainId: [3n, 4n] }]);
    await cell.db.update(lists).set({ amount: sql`'{{1},{2}}'` });
    expect((await readError(cell.db.select().from(lists))).code).toBe('invalid_type');
  });
}
