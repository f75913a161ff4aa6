import { expect, test } from 'vitest';
import { A, B, H, rejectionOf, V } from '../../support/values.js';
import { BUILT_IN } from '../drivers.js';
import { ROWS, SCALARS, WITH_NULLS } from '../rows.js';

export function bulk(cell) {
  const { accounts, scalars, settings, evm } = cell;
  const { copyInto } = cell.evmPg;
  const all = (table, db = cell.db) => db.select().from(table).orderBy(table.id);

  test('copyInto stores every type as insert does', async () => {
    for (const rows of [ROWS, WITH_NULLS]) {
      for (const name of Object.keys(rows)) {
        await cell.db.delete(cell[name]);
        expect(await copyInto(cell.db, cell[name], rows[name])).toBe(rows[name].length);
        expect(await all(cell[name])).toStrictEqual(rows[name]);
      }
    }
  });

  test('copyInto fills in defaults, and meets a key in another spelling', async () => {
    await copyInto(cell.db, settings, [{ id: 1 }]);
    expect(await all(settings)).toMatchObject([{ admin: A, cap: V, guardians: [A, A], madeBy: A }]);
    const again = [{ id: A.toLowerCase(), lastNonce: 7n }];
    expect(await copyInto(cell.db, accounts, again, { onConflict: 'ignore' })).toBe(0);
    expect(await copyInto(cell.db, accounts, again, { onConflict: 'update' })).toBe(1);
    expect(await all(accounts)).toMatchObject([{ id: A, lastNonce: 7n }, { id: B }]);
  });

  if (!cell.driver.stateless)
    test('copyInto is part of the transaction around it', async () => {
      const undone = cell.db.transaction(async (tx) => {
        await copyInto(tx, scalars, SCALARS);
        await rejectionOf(copyInto(tx, scalars, [{ id: 8 }, SCALARS[0]]));
        expect(await all(scalars, tx)).toStrictEqual(SCALARS);
        tx.rollback();
      });
      await expect(undone).rejects.toThrow('Rollback');
      expect(await all(scalars)).toEqual([]);
    });

  if (cell.driver === BUILT_IN) {
    test("the driver's own bulkInsert, bulkUpdate and batch convert our values", async () => {
      const { db } = cell;
      for (const [name, rows] of Object.entries(ROWS)) {
        await db.bulkInsert(cell[name], rows);
        expect(await all(cell[name])).toStrictEqual(rows);
      }
      await db.bulkUpdate(scalars, [{ id: 3, amount: V, signedLong: -(2n ** 63n) }], { by: scalars.id });
      await db.bulkUpdate(accounts, [{ id: A.slice(2), lastNonce: 7n }], { by: accounts.id });
      const [changed, [account]] = await db.batch([all(scalars), all(accounts)]);
      expect(changed[3]).toMatchObject({ amount: V, signedLong: -(2n ** 63n) });
      expect(account).toEqual({ id: A, lastNonce: 7n });
      const dynamic = (async () => db.bulkUpdate(scalars, [{ id: 3, callData: A }], { by: scalars.id }))();
      if (!cell.storage) return expect(dynamic).rejects.toThrow(/of type "bytea" can't be sent/);
      await dynamic;
      expect((await all(scalars))[3].callData).toBe(A.toLowerCase());
    });
  }

  // What follows is slow, or makes tables of its own, so it runs in one layout.
  if (!cell.cased) return;

  if (!cell.driver.stateless)
    test('copyInto takes 40,000 rows, and anyOf more values than a statement has parameters', async () => {
      const many = cell.core.pgTable('many', { owner: evm.address(), amount: evm.uint256() });
      await cell.rows(`create table many (owner ${many.owner.getSQLType()}, amount numeric(78, 0))`);
      const rows = Array.from({ length: 40_000 }, (_, n) => ({ owner: A, amount: V + BigInt(n) }));
      expect(await copyInto(cell.db, many, rows)).toBe(rows.length);
      const [{ total }] = await cell.db
        .select({ total: evm.sumOf(many.amount) })
        .from(many)
        .where(cell.orm.eq(many.owner, A));
      expect(total).toBe(rows.reduce((sum, row) => sum + row.amount, 0n));
      const nonces = Array.from({ length: 70_000 }, (_, n) => BigInt(n));
      expect(await cell.db.select().from(accounts).where(evm.anyOf(accounts.lastNonce, nonces))).toMatchObject([
        { id: A },
      ]);
    });

  test('migrate makes the chain tables, twice at once and again, and they hold our values', async () => {
    const { migrate, blocks } = await cell.project.import('drizzle-evm/schema');
    await Promise.all([migrate(cell.db), migrate(cell.db)]);
    const block = { chainId: 2n ** 31n, number: 1n, hash: H, parentHash: H, miner: A };
    await cell.db.insert(blocks).values({ ...block, timestamp: new Date(0) });
    await migrate(cell.db);
    expect(await cell.db.select().from(blocks)).toMatchObject([block]);
  });

  if (!cell.driver.stateless)
    cell.ofBytea('convertColumn turns hex text into the bytes that our column reads', async () => {
      const legacy = cell.core.pgTable('legacy', { owner: evm.address(), amount: evm.uint256() });
      await cell.rows(`create table legacy as select '${A}'::text as owner, '${V}'::text as amount`);
      await cell.evmPg.convertColumn(cell.db, 'legacy', 'owner', { as: 'address' });
      await cell.evmPg.convertColumn(cell.db, 'legacy', 'amount', { as: 'uint256' });
      const found = await cell.db.select().from(legacy).where(cell.orm.eq(legacy.owner, A.toLowerCase()));
      expect(found).toEqual([{ owner: A, amount: V }]);
      expect(await cell.evmPg.auditColumn(cell.db, 'legacy', 'owner', { as: 'address' })).toMatchObject({ ok: true });
    });

  test('an event table keeps its arguments, tuples and arrays included, by insert and by copyInto', async () => {
    const { eventTable } = await cell.project.import('drizzle-evm/indexer');
    const fills = eventTable(
      'fills',
      'event Fill(address indexed maker, uint256[] amounts, (address to, int256 n) leg)',
    );
    for (const statement of await cell.ddl({ fills })) await cell.rows(statement);
    const position = { chainId: 1n, blockNumber: 1n, transactionIndex: 0n, occurrence: 0n, address: B };
    const block = { blockHash: H, blockTimestamp: new Date(0), transactionHash: H };
    const rows = [0n, 1n].map((logIndex) => ({
      ...position,
      ...block,
      logIndex,
      maker: A,
      amounts: [V],
      leg: { to: B, n: -V },
    }));
    await cell.db.insert(fills).values(rows[0]);
    await copyInto(cell.db, fills, [rows[1]]);
    const found = await cell.db.select().from(fills).orderBy(fills.logIndex);
    // On pg-proxy, Drizzle 1.0 leaves its own timestamps as text.
    expect(found.map((row) => ({ ...row, blockTimestamp: new Date(row.blockTimestamp) }))).toEqual(rows);
    expect(await cell.rows("select distinct leg ->> 'n' as n from fills")).toEqual([{ n: String(-V) }]);
  });
}
