// A projection whose state depends on the order of events, and the plain replay that it must equal.
import { eq, inArray } from 'drizzle-orm';
import { integer, pgTable, text } from 'drizzle-orm/pg-core';
import { expect } from 'vitest';
import { address, int256 } from '../../../src/index.js';
import { projection, upsert } from '../../../src/indexer/index.js';
import { addressOf, transferLog } from '../../support/made-up-chain.js';
import { live, next, quickRig } from '../quick-rig.js';

export const owners = pgTable('owners', {
  id: integer().primaryKey(),
  owner: address().notNull(),
  trail: text().notNull(),
});
export const balances = pgTable('balances', { holder: address().primaryKey(), amount: int256().notNull() });

const BURN = addressOf(0);
/** Gives the token `id` to a holder. Holder 0 burns it. */
export const give = (id, to, more = {}) => transferLog(id, { to: addressOf(to), ...more });
const stamp = (source, row) => `${source[0]}${row.to.slice(2, 5)} `;

async function apply({ tx, events }) {
  for (const { source, row } of events) {
    const id = Number(row.value);
    const [held] = await tx
      .select()
      .from(owners)
      .where(inArray(owners.id, [id]));
    const values = { owner: row.to, trail: (held?.trail ?? '') + stamp(source, row) };
    if (row.to.toLowerCase() === BURN) await tx.delete(owners).where(eq(owners.id, id));
    else if (held) await tx.update(owners).set(values).where(eq(owners.id, id));
    else await tx.insert(owners).values({ id, ...values });
  }
  const moves = events.flatMap(({ row }) => [
    { holder: row.from, amount: -row.value },
    { holder: row.to, amount: row.value },
  ]);
  await upsert(tx, balances, moves, { add: ['amount'] });
}

export async function replay(db, from) {
  const events = [];
  for (const [source, table] of Object.entries(from))
    for (const row of await db.select().from(table)) events.push({ source, row });
  events.sort(({ row: a }, { row: b }) =>
    Number(a.chainId - b.chainId || a.blockNumber - b.blockNumber || a.logIndex - b.logIndex),
  );
  const [held, sums] = [new Map(), new Map()];
  for (const { source, row } of events) {
    const id = Number(row.value);
    if (row.to.toLowerCase() === BURN) held.delete(id);
    else held.set(id, { id, owner: row.to, trail: (held.get(id)?.trail ?? '') + stamp(source, row) });
    sums.set(row.from, (sums.get(row.from) ?? 0n) - row.value);
    sums.set(row.to, (sums.get(row.to) ?? 0n) + row.value);
  }
  return { owners: [...held.values()].sort((a, b) => a.id - b.id), balances: sums };
}

export async function contents(db) {
  const sums = (await db.select().from(balances)).map(({ holder, amount }) => [holder, amount]);
  return { owners: await db.select().from(owners).orderBy(owners.id), balances: new Map(sums) };
}

export const LOGS = { 5: [give(1, 3), give(2, 3)], 20: [give(1, 4)], 48: [give(3, 5)], 49: [give(1, 5), give(2, 0)] };

/** `seen` has the block of each event that `apply` got. */
export async function ledgerRig({ from = { live }, tables = {}, ...options } = {}) {
  const t = await quickRig({ tables: { live, next, owners, balances, ...tables }, logs: LOGS, ...options });
  const seen = [];
  const define = (more = {}) =>
    projection({
      name: 'ledger',
      version: 1,
      from,
      into: [owners, balances],
      async apply(batch) {
        seen.push(...batch.events.map(({ row }) => Number(row.blockNumber)));
        await apply(batch);
      },
      ...more,
    });
  const ledger = define();
  return {
    ...t,
    seen,
    define,
    ledger,
    project: (more = {}) => t.sync({ projections: [ledger], reorgDepth: 10, ...more }),
    async expectReplay() {
      const expected = await replay(t.db, from);
      expect(await contents(t.db)).toEqual(expected);
      return expected;
    },
  };
}
