import { sql } from 'drizzle-orm';
import { describe, expect, test } from 'vitest';
import { TOKEN, transferLog } from '../support/made-up-chain.js';
import { rejectionOf } from '../support/values.js';
import { warnings } from './projections/totals.js';
import { live, next, OTHER, quickRig, SOON, unfitLog } from './quick-rig.js';

const valuesOf = (rows) => rows.map(({ value }) => Number(value));

/** A rig whose `onChange` keeps the sum of the values in `live`, and a record of what it saw. */
async function summing(options?) {
  const t = await quickRig(options);
  await t.rows('create table total as select 0::numeric as sum');
  const seen = [];
  async function onChange({ tx, added, removed, reset }) {
    seen.push(reset(live) ? 'reset' : { removed: valuesOf(removed(live)), added: valuesOf(added(live)) });
    if (reset(live)) await tx.execute(sql`update total set sum = (select coalesce(sum(value), 0) from live)`);
    for (const { value } of removed(live)) await tx.execute(sql`update total set sum = sum - ${String(value)}`);
    for (const { value } of added(live)) await tx.execute(sql`update total set sum = sum + ${String(value)}`);
  }
  return { ...t, seen, onChange, total: async () => Number((await t.rows('select sum from total'))[0].sum) };
}

test('it gets the rows that a query gives, in chain order, and is not called for a commit with none', async () => {
  const logs = { 5: [transferLog(3), transferLog(1)], 6: [transferLog(2)], 49: [unfitLog()] };
  const t = await quickRig({ logs });
  const calls = [];
  await t.sync({ onChange: ({ added, chainId }) => calls.push([chainId, added(live)]) });
  const stored = await t.db.select().from(live).orderBy(live.blockNumber, live.logIndex);
  expect(valuesOf(stored)).toEqual([3, 1, 2]);
  expect(calls).toEqual([[1n, stored]]);
});

test('a reorg is one call, with the removed rows in reverse', async () => {
  const t = await summing({
    logs: { 5: [transferLog(1)], 49: [transferLog(2), transferLog(3)], 50: [transferLog(4)] },
  });
  await t.sync({ onChange: t.onChange });
  t.seen.length = 0;
  t.chain.reorg([[transferLog(20)], [transferLog(30)]]);
  await t.sync({ onChange: t.onChange });
  expect(t.seen).toEqual([{ removed: [4, 3, 2], added: [20, 30] }]);
  expect(await t.total()).toBe(51);
});

test('a row counts once, with three runs at a time and when a wider filter finds it again', async () => {
  const logs = Object.fromEntries(
    Array.from({ length: 50 }, (_, i) => [i + 1, [transferLog(1), transferLog(100, { address: OTHER })]]),
  );
  const t = await summing({ logs });
  const { onChange } = t;
  await Promise.all(
    [TOKEN, TOKEN, undefined].map((address) => t.sync({ onChange, sources: [{ table: live, address }] })),
  );
  expect(await t.total()).toBe(5050);
});

test.each([
  ['an error', () => Promise.reject(new Error('no'))],
  [
    'the lost connection of something else',
    () => Promise.reject(Object.assign(new Error('no'), { code: 'ECONNRESET' })),
  ],
  ['a query on a table that does not exist', (tx) => tx.execute(sql`select from nowhere`)],
])('if it throws %s, nothing commits and even a follower ends with that', async (_what, fail) => {
  const t = await summing();
  let thrown: unknown;
  async function onChange(change) {
    await t.onChange(change);
    await fail(change.tx).catch((error) => {
      thrown = error;
      throw error;
    });
  }
  expect(await rejectionOf(t.sync({ onChange, follow: true }))).toBe(thrown);
  expect([await t.values(), await t.total()]).toEqual([[], 0]);
  await t.sync({ onChange: t.onChange });
  expect(await t.total()).toBe(3);
});

test('a failed query that it swallows commits nothing either', async () => {
  const t = await quickRig();
  const onChange = ({ tx }) => tx.execute(sql`select 1 / 0`).catch(() => {});
  expect((await rejectionOf(t.sync({ onChange }))).code).toBe('database_error');
  expect(await t.values()).toEqual([]);
});

test('a connection that is lost inside it is waited out, and the change counts once', async () => {
  const t = await summing();
  let lost = false;
  async function onChange(change) {
    await t.onChange(change);
    if (lost) return;
    lost = true;
    await change.tx.execute(sql`select pg_terminate_backend(pg_backend_pid())`);
  }
  await t.sync({ onChange });
  expect(t.seen[1]).toEqual(t.seen[0]);
  expect(await t.total()).toBe(3);
});

test('a table that is filled again is reset first, and then its rows are added', async () => {
  const t = await summing();
  const stop = t.follow({ onChange: t.onChange });
  await expect.poll(t.total, SOON).toBe(3);
  t.seen.length = 0;
  await t.rows('truncate live');
  await expect.poll(t.values, SOON).toEqual([1, 2]);
  await stop();
  expect([t.seen[0], t.seen.slice(1).flatMap(({ added }) => added), await t.total()]).toEqual(['reset', [1, 2], 3]);
});

test('a swap resets both tables, and a plain rename none', async () => {
  const t = await quickRig({ tables: { live, next } });
  const resets = [];
  const run = (...tables) =>
    t.sync({
      sources: tables.map((table) => ({ table })),
      onChange: ({ reset }) => resets.push(...tables.filter(reset)),
    });
  await run(live, next);
  await t.rows('alter table live rename to spare; alter table next rename to live; alter table spare rename to next');
  await run(live, next);
  await t.rows('drop table next');
  await t.rows(`delete from evm.sync_state where target = '"next"'; alter table live rename to next`);
  await run(next);
  expect(resets.map((table) => table === live)).toEqual([true, false]);
});

describe('another table takes the name, with the same rows and later ones', () => {
  async function replaced(onChangeOf) {
    const t = await summing({ tables: { live, next } });
    const onChange = onChangeOf(t);
    await t.sync({ onChange, toBlock: 10 });
    await t.sync({ sources: [{ table: next }] });
    // As after a swap and a restore, only the name is left to go by.
    await t.rows(`create table copy (like next including all); insert into copy table next;
      drop table live; alter table copy rename to live`);
    return { ...t, run: () => t.sync({ onChange }) };
  }

  test('it is reset, so sums that the migration has rebuilt count no row twice', async () => {
    const t = await replaced(({ onChange }) => onChange);
    await t.rows('update total set sum = (select sum(value) from live)');
    await t.run();
    expect(await t.total()).toBe(3);
  });

  test('an onChange that never asks about a reset gets the later rows as added', async () => {
    const said = warnings();
    const seen = [];
    const t = await replaced(() => (change) => seen.push(...valuesOf(change.added(live))));
    await t.run();
    expect([seen, said()]).toEqual([[1, 2], expect.stringMatching(/did not ask reset/)]);
  });
});

test('rows that it deletes stay deleted', async () => {
  const t = await quickRig();
  await t.sync({ onChange: ({ tx }) => tx.execute(sql`delete from live where value = 2`) });
  expect(await t.sync()).toMatchObject({ blocks: 0 });
  expect(await t.values()).toEqual([1]);
});

test('asking for a table that the run does not fill is an error', async () => {
  const t = await quickRig();
  const { message } = await rejectionOf(t.sync({ onChange: ({ added }) => added(next) }));
  expect(message).toBe(`expected the table of one of this run's sources, got "next"`);
});

test('a write that it left under way throws once it has settled, and counts in no try', async () => {
  const t = await summing();
  const late = [];
  async function onChange(change) {
    if (late.length) return t.onChange(change);
    const write = () => change.tx.execute(sql`update total set sum = sum + 100`);
    late.push(new Promise((resolve) => setTimeout(resolve, 50)).then(write).catch((error) => error.cause ?? error));
    await change.tx.execute(sql`do $$ begin raise serialization_failure; end $$`);
  }
  await t.sync({ onChange });
  expect((await late[0]).message).toMatch(/transaction that it belongs to has ended/);
  expect(await t.total()).toBe(3);
});

test('a slow one outlasts idle_in_transaction_session_timeout', async () => {
  const t = await summing();
  const onChange = (change) => new Promise((resolve) => setTimeout(resolve, 700)).then(() => t.onChange(change));
  await t.sync({ onChange, db: t.connectWith({ idle_in_transaction_session_timeout: 500 }) });
  expect(await t.total()).toBe(3);
});
