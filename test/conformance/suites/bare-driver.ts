// What each driver gives with neither withEvm nor exactNumbers.
import { expect, test } from 'vitest';
import { A, H, rejectionOf, V } from '../../support/values.js';
import { BUILT_IN, PG_PROXY, PGLITE, POSTGRES_3 } from '../drivers.js';
import { ROWS, WITH_NULLS } from '../rows.js';
import { ownTable } from './custom-types.js';
import { byId } from './relations.js';

export function bareDriver(cell) {
  const { scalars, lists, driver, server, v1 } = cell;
  const related = (columns) =>
    cell.db.query.payments.findFirst({ ...byId, columns: { id: true }, with: { scalars: { columns } } });

  test('bytes and small integers are right in related rows', async () => {
    const row = { owner: A, root: H, callData: '0x005c22ff', chainId: 2n ** 31n, amount: 2n ** 53n - 1n };
    await cell.db.insert(scalars).values({ id: 1, paymentId: 1, ...row });
    const columns = Object.fromEntries(Object.keys(row).map((key) => [key, true]));
    expect((await related(columns)).scalars).toEqual([row]);
  });

  // pg-proxy has none of the codecs by which 1.0 keeps them exact.
  if (v1 && driver !== PG_PROXY) {
    test('big integers are exact in related rows', async () => {
      for (const [name, rows] of Object.entries(ROWS)) await cell.db.insert(cell[name]).values(rows);
      const children = { scalars: byId, lists: byId, grids: byId };
      expect(await cell.db.query.payments.findFirst({ ...byId, columns: {}, with: children })).toEqual(ROWS);
    });
  } else {
    test('a big integer in a related row throws precision_lost, and names the remedy', async () => {
      await cell.db.insert(scalars).values({ id: 1, paymentId: 1, amount: V, signedLong: -(2n ** 53n) });
      await cell.db.insert(lists).values({ id: 1, paymentId: 1, amount: [1n, V] });
      for (const read of [
        () => related({ amount: true }),
        () => related({ signedLong: true }),
        ...(v1 ? [] : [() => cell.db.query.payments.findMany({ columns: { id: true }, with: { lists: true } })]),
        async () => (await ownTable(cell)).related(),
      ]) {
        expect(await rejectionOf(read())).toMatchObject({
          code: 'precision_lost',
          message: expect.stringContaining('exactNumbers'),
        });
      }
    });
  }

  if (server.escaped && driver === BUILT_IN) {
    test('the driver reads a fixed width right, and garbles dynamic bytes, as the docs warn', async () => {
      const [row] = await cell.db.insert(scalars).values({ id: 1, owner: A, callData: '0x0a' }).returning();
      expect(row).toMatchObject({ owner: A, callData: `0x${Buffer.from('\\012').toString('hex')}` });
    });
    return;
  }

  if (server.escaped && (driver === POSTGRES_3 || driver === PGLITE)) {
    test('the driver garbles bytea, as the docs warn: a wrong width fails, and dynamic bytes cannot tell', async () => {
      await cell.db.insert(scalars).values({ id: 1, owner: A, callData: '0x0a' });
      expect((await rejectionOf(cell.db.select({ owner: scalars.owner }).from(scalars))).code).toBe('invalid_length');
      expect(await cell.db.select({ data: scalars.callData }).from(scalars)).toEqual([{ data: '0x12' }]);
    });
    return;
  }

  test('every type round-trips, as a scalar and as an array', async () => {
    for (const [name, rows] of Object.entries(ROWS)) {
      expect(await cell.db.insert(cell[name]).values(rows).returning()).toStrictEqual(rows);
    }
  });

  if (driver !== POSTGRES_3) {
    test('NULL elements round-trip', async () => {
      for (const [name, rows] of Object.entries(WITH_NULLS)) {
        expect(await cell.db.insert(cell[name]).values(rows).returning()).toStrictEqual(rows);
      }
    });
    return;
  }

  test('a NULL element is right for integers and fails for a fixed width; the docs warn of the rest', async () => {
    await cell.db.insert(lists).values(WITH_NULLS.lists[2]);
    const read = async (key) => (await cell.db.select({ list: lists[key] }).from(lists))[0].list;
    for (const key of ['tiny', 'small', 'chainId', 'amount']) expect(await read(key)).toEqual([null]);
    expect((await rejectionOf(read('owner'))).message).toMatch('exactNumbers');
    expect([await read('callData'), await read('flag'), await read('label')]).toEqual([['0x'], [false], ['NULL']]);
  });
}
