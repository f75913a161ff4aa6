import { sql } from 'drizzle-orm';
import { integer, jsonb, pgTable, text, timestamp } from 'drizzle-orm/pg-core';
import { describe, expect, test } from 'vitest';
import { connect } from '../../../src/chain/index.js';
import { eventTable, projection, syncStatus } from '../../../src/indexer/index.js';
import { balances, contents, give, LOGS, ledgerRig, owners, replay } from '../../indexer/projections/ledger.js';
import { warnings } from '../../indexer/projections/totals.js';
import { follow, live, next, OTHER, SOON } from '../../indexer/quick-rig.js';
import { addressOf, madeUpChain, TOKEN } from '../../support/made-up-chain.js';
import { A, rejectionOf } from '../../support/values.js';
import { DRIVERS, rowsOf } from '../../with-evm/drivers.js';

const TWO = [
  { table: live, address: TOKEN },
  { table: next, address: OTHER },
];

test('events of several tables come in one chain order, in a backfill as in following', async () => {
  const other = { address: OTHER };
  const logs = { 5: [give(1, 3), give(1, 4, other), give(1, 5)], 6: [give(1, 6, other)], 7: [give(1, 7)] };
  const t = await ledgerRig({ logs, from: { live, next } });
  await t.project({ sources: TWO });
  expect((await t.expectReplay()).owners[0].trail).toMatch(/^l... n... l... n... l... $/);
});

describe.each(Object.keys(DRIVERS))('on %s', (driver) => {
  test('a reorg undoes inserts, updates and deletes, and replays only recent events', async () => {
    const db = (await DRIVERS[driver]())();
    const t = await ledgerRig({ database: { db, rows: (text) => rowsOf(db.execute(text)) } });
    await t.project();
    t.chain.emit([give(3, 0), give(4, 6)]);
    await t.project();
    t.seen.length = 0;
    t.chain.reorg([[give(2, 7)], [], [give(5, 7)]]);
    await t.project();
    expect((await t.expectReplay()).owners.map(({ id }) => id)).toEqual([1, 2, 3, 5]);
    expect(t.seen).toEqual([48, 49, 51]);
  });
});

test('the undo log holds nothing of a backfill, and forgets what has settled', async () => {
  const t = await ledgerRig();
  const logged = async () => (await t.rows('select count(*)::int from evm.projection_undo'))[0].count;
  await t.project({ toBlock: 30 });
  expect(await logged()).toBe(0);
  await t.project();
  expect(await logged()).toBeGreaterThan(0);
  t.chain.mine(10);
  await t.project();
  expect(await logged()).toBe(0);
});

test('it misses nothing that a run without it has stored, replaced or filled in', async () => {
  const t = await ledgerRig({ logs: { ...LOGS, 10: [give(1, 9, { address: OTHER })] } });
  const sources = [{ table: live, address: TOKEN }];
  await t.project({ sources });
  t.chain.reorg([[give(2, 7)], [give(6, 7)]]);
  await t.sync({ sources });
  t.seen.length = 0;
  await t.project({ sources });
  await t.expectReplay();
  expect(t.seen).toEqual([48, 49, 50]);
  const said = warnings();
  await t.sync({ sources: [{ table: live, address: OTHER }] });
  await t.project({ sources });
  expect((await t.expectReplay()).owners[0].trail).toHaveLength(15);
  expect(said()).toMatch(/the projection ledger is built anew, since events/);
});

test.each([
  ['an earlier fromBlock', { sources: TWO, fromBlock: 15 }],
  ['a new source', { sources: TWO.slice(0, 1) }],
  [
    "a source with rows after its table's last, but before another's",
    { sources: [TWO[0], { table: next, address: addressOf(9) }] },
  ],
])('it takes in %s', async (_, first) => {
  warnings();
  const t = await ledgerRig({ logs: { ...LOGS, 10: [give(1, 9, { address: OTHER })] }, from: { live, next } });
  await t.project(first);
  await t.project({ sources: TWO });
  expect((await t.expectReplay()).owners[0].trail).toMatch(/^l... n... l... l... $/);
});

test.each([
  'truncate live',
  'truncate owners',
  'delete from balances',
  'delete from owners where id = 1',
  "update owners set trail = ''",
  'create table copy (like owners including all); drop table owners; alter table copy rename to owners',
  'delete from evm.projections',
])('a follower comes right after: %s', async (statement) => {
  warnings();
  const t = await ledgerRig();
  await t.project();
  const expected = await t.expectReplay();
  t.seen.length = 0;
  const stop = follow(t.project, {});
  await t.rows(statement);
  await expect.poll(() => t.seen.length, SOON).toBe(6);
  await expect.poll(() => contents(t.db), SOON).toEqual(expected);
  await stop();
});

test('a rewrite of its tables, or a run with nothing new, applies nothing again', async () => {
  const t = await ledgerRig();
  await t.project();
  await t.rows('vacuum full');
  await t.project();
  expect(t.seen).toHaveLength(6);
});

test('one that is added later, or gets a new version, is built with no log fetched; the old version then stops', async () => {
  const t = await ledgerRig();
  await t.sync();
  await t.rows("insert into owners values (77, '\\x00', 'left over')");
  t.chain.resetCalls();
  await t.project();
  await t.project({ projections: [t.define({ version: 2 })] });
  expect([t.seen.length, t.chain.calls.eth_getLogs]).toEqual([12, undefined]);
  expect(await rejectionOf(t.project({ follow: true }))).toMatchObject({
    code: 'projection_outdated',
    message: expect.stringMatching(/ledger are those of version 2, and this code has version 1/),
  });
  expect(
    (await rejectionOf(t.project({ projections: [t.define({ version: 2, from: { live, next } })] }))).message,
  ).toMatch(/Raise the version/);
  await t.expectReplay();
});

test('a rebuild that is stopped goes on where it was, in pages of bounded size', async () => {
  const logs = Object.fromEntries(Array.from({ length: 30 }, (_, n) => [n + 1, Array(999).fill(give(1, 3))]));
  const t = await ledgerRig({ logs });
  await t.sync();
  const [sizes, stopping] = [[], new AbortController()];
  const counting = t.define({ apply: ({ events }) => sizes.push(events.length) && stopping.abort() });
  await t.project({ projections: [counting], signal: stopping.signal });
  expect(await syncStatus(t.db, counting)).toMatchObject([{ block: 21n }]);
  await t.project({ projections: [counting] });
  expect(sizes).toEqual([21 * 999, 9 * 999]);
});

test('three processes apply each event once', async () => {
  const t = await ledgerRig({
    logs: Object.fromEntries(Array.from({ length: 50 }, (_, n) => [n + 1, [give(1 + (n % 3), 1 + n)]])),
  });
  await Promise.all([1, 2, 3].map(() => t.project({ db: t.connectWith({}) })));
  await t.expectReplay();
  expect(t.seen).toHaveLength(50);
});

test('if apply throws, none of its batch commits, and the error names the projection and the block', async () => {
  const t = await ledgerRig();
  const cause = new Error('no such token');
  const failing = t.define({ apply: (batch) => t.ledger.apply(batch).then(() => Promise.reject(cause)) });
  expect(await rejectionOf(t.project({ projections: [failing], follow: true, fromBlock: 45 }))).toMatchObject({
    code: 'projection_failed',
    message: 'the projection ledger failed on block 48 of chain 1: no such token',
    cause,
  });
  expect((await contents(t.db)).owners).toEqual([]);
  await t.project({ fromBlock: 45 });
  await t.expectReplay();
});

test('a new version is built, where the one before it failed on its first batch', async () => {
  const t = await ledgerRig();
  const failing = t.define({ apply: () => Promise.reject(new Error('a mistake')) });
  expect(await rejectionOf(t.project({ projections: [failing] }))).toMatchObject({ code: 'projection_failed' });
  await t.project({ projections: [t.define({ version: 2 })], signal: AbortSignal.timeout(10_000) });
  expect((await t.expectReplay()).owners).toHaveLength(2);
});

test('a lost connection in apply is waited out, and a slow apply outlasts the idle timeout', async () => {
  const t = await ledgerRig();
  let calls = 0;
  async function apply(batch) {
    await t.ledger.apply(batch);
    if (++calls === 1) await batch.tx.execute(sql`select pg_terminate_backend(pg_backend_pid())`);
    await new Promise((resolve) => setTimeout(resolve, 700));
  }
  await t.project({
    db: t.connectWith({ idle_in_transaction_session_timeout: 500 }),
    projections: [t.define({ apply })],
  });
  await t.expectReplay();
});

describe('it refuses', () => {
  const loose = pgTable('loose', { id: integer() });

  test.each([
    [
      'a write outside into',
      { into: [owners] },
      /failed on block 5 .*: it wrote to balances, which is not in its into/,
    ],
    ['the same through tx', { into: [balances] }, /it wrote to owners, which is not in its into/],
    ['a table with no primary key', { into: [loose] }, /cannot write loose, which has no primary key/],
  ])('%s', async (_, more, cause) => {
    const t = await ledgerRig({ tables: { loose } });
    expect((await rejectionOf(t.project({ projections: [t.define(more)] }))).message).toMatch(cause);
  });

  test('a table only until its projection is rebuilt without it', async () => {
    const t = await ledgerRig();
    await t.project();
    const smaller = t.define({ version: 2, into: [owners], apply() {} });
    const apply = ({ tx }) => tx.insert(balances).values({ holder: A, amount: 1n }).onConflictDoNothing();
    await t.project({ projections: [smaller, t.define({ name: 'heir', into: [balances], apply })] });
    expect(await t.db.select().from(balances)).toEqual([{ holder: A, amount: 1n }]);
  });

  test("another projection's table", async () => {
    const t = await ledgerRig();
    await t.project();
    const rival = t.define({ name: 'rival' });
    expect((await rejectionOf(t.project({ projections: [rival] }))).message).toMatch(
      /belongs to the projection ledger/,
    );
    expect((await rejectionOf(t.project({ projections: [t.ledger, rival] }))).message).toMatch(
      /two projections have "owners"/,
    );
    await t.expectReplay();
  });

  test.each([
    [{ from: [live] }, /event tables by name as from/],
    [{ from: { owners } }, /tables from eventTable/],
    [{ into: [live] }, /ordinary Drizzle tables/],
    [{ version: 1.5 }, /version/],
    [{ name: "it's" }, /a name of up to 63/],
    [{ handler() {} }, /Did you mean on/],
  ])('%o', (more, cause) => {
    expect(() => projection({ name: 'p', version: 1, from: { live }, into: [owners], apply() {}, ...more })).toThrow(
      cause,
    );
  });
});

test('a follower does not wait for a backfill that had ended before the table was emptied', async () => {
  const t = await ledgerRig();
  await t.sync({ sources: [{ table: live, address: OTHER }], toBlock: 40 });
  await t.rows('truncate live');
  const stop = new AbortController();
  const running = t.project({ follow: true, pollInterval: 50, signal: stop.signal });
  await expect.poll(() => t.db.$count(owners), { timeout: 20_000 }).toBe(2);
  stop.abort();
  await running;
  await t.expectReplay();
});

describe('a reorg restores rows exactly', () => {
  const parent = pgTable('parent', { id: integer().primaryKey(), at: timestamp(), data: jsonb(), name: text() });
  const child = pgTable('child', { id: integer().primaryKey() });
  const SCHEMA = `
    create table parent (id int primary key, at timestamptz, data jsonb, name text unique, ratio float8, list int[],
      twice int generated always as (2 * id) stored, n int generated always as identity);
    create table child (id int primary key, parent int references parent on delete cascade) partition by range (id);
    create table child_high (parent int, id int not null);
    alter table child attach partition child_high for values from (10) to (99);
    create table child_low partition of child for values from (0) to (10);`;
  const SEED = `insert into parent values (1, '2020-01-01 00:00:00.000001+05', 'null', 'a', 0.1::float8 + 0.2, '[2:3]={1,null}'), (2, null, null, 'b', 1, '{}');
    insert into child values (1, 1), (2, 2), (11, 1)`;

  test.each([
    ["update parent set data = '1', at = now(), ratio = 0, list = null", false],
    ['delete from parent where id = 1', false],
    ['update child set id = id + 20', false],
    [
      "delete from parent; insert into parent (id, name) values (3, 'a'), (4, 'c'); insert into child values (12, 3)",
      false,
    ],
    [
      "update parent set name = 'x' where id = 1; update parent set name = 'a' where id = 2; update parent set name = 'b' where id = 1",
      false,
    ],
    ['truncate child', true],
  ])('after: %s', async (change, rebuilds) => {
    const said = warnings();
    const t = await ledgerRig({ logs: { 5: [give(1, 1)] } });
    await t.rows(SCHEMA);
    async function apply({ tx, events }) {
      for (const { row } of events) await tx.execute(sql.raw(row.value === 1n ? SEED : change));
    }
    const projections = [t.define({ into: [parent, child], apply })];
    const state = () =>
      t.rows(
        `select (p.id, at, data, data is null, name, ratio, list, twice${rebuilds ? '' : ', n'})::text from parent p union all select c::text from child c order by 1`,
      );
    await t.project({ projections });
    const before = await state();
    t.chain.emit([give(2, 1)]);
    await t.project({ projections, db: t.connectWith({ timezone: 'Asia/Tokyo', extra_float_digits: -3 }) });
    expect(await state()).not.toEqual(before);
    t.chain.reorg([[]]);
    await t.project({ projections });
    expect(await state()).toEqual(before);
    expect(/could not be restored exactly/.test(said())).toBe(rebuilds);
  });

  test("or builds anew, where a trigger of the app's would undo a write twice", async () => {
    warnings();
    const t = await ledgerRig();
    await t.rows(`create table child (id int primary key, count int);
      create function tally() returns trigger language plpgsql as $$ begin
        insert into child values (1, 1) on conflict (id) do update set count = child.count + 1; return null; end $$;
      create trigger tally after insert or update or delete on owners for each row execute function tally()`);
    const projections = [t.define({ into: [owners, balances, child] })];
    await t.project({ projections });
    t.chain.reorg([[], []]);
    await t.project({ projections });
    expect(await t.rows('select count from child')).toEqual([{ count: 4 }]);
  });
});

describe('two chains', () => {
  async function twoChains() {
    const t = await ledgerRig();
    const second = madeUpChain({ chainId: 10, head: 50, logsAt: (n) => n === 50 && [give(8, 5), give(9, 4)] });
    await t.project();
    await t.project({ chain: connect(second.client()) });
    return t;
  }

  test("a row that both have written stays right through one's reorg, with the other's run stopped", async () => {
    const t = await twoChains();
    t.chain.reorg([[], [], [give(7, 4)]]);
    await t.project();
    await t.expectReplay();
    expect(t.seen.slice(8)).toEqual([50, 50, 50]);
  });

  test("a new version in one's run rebuilds both", async () => {
    const t = await twoChains();
    const second = t.define({ version: 2 });
    await t.project({ projections: [second] });
    await t.expectReplay();
    expect(await syncStatus(t.db, second)).toMatchObject([
      { chainId: 1n, block: 50n },
      { chainId: 10n, block: 50n },
    ]);
  });
});

test("it follows a factory's children, and those that the factory's backfill adds", async () => {
  warnings();
  const made = eventTable('made', 'event Transfer(address indexed from, address indexed to, uint256 value)');
  const child = (n) => ({ address: addressOf(n) });
  const logs = {
    3: [give(0, 21)],
    8: [give(1, 3, child(21))],
    20: [give(0, 22)],
    25: [give(1, 4, child(22)), give(1, 5, child(21))],
  };
  const t = await ledgerRig({ logs, tables: { made } });
  const sources = (fromBlock) => [
    { table: made, address: TOKEN, fromBlock },
    { table: live, address: made.to },
  ];
  await t.project({ sources: sources(10) });
  expect((await replay(t.db, { live })).owners[0].trail).toHaveLength(5);
  await t.project({ sources: sources(0) });
  expect((await t.expectReplay()).owners[0].trail).toHaveLength(15);
});

test('a backfill that adds rows below those that a reorg has just taken is not missed', async () => {
  const t = await ledgerRig({ logs: { 5: [give(1, 3)], 47: [give(2, 4, { address: OTHER })], 50: [give(3, 5)] } });
  const sources = [TOKEN, OTHER].map((address) => ({ table: live, address }));
  await t.sync({ sources, toBlock: 45 });
  await t.project({ sources: sources.slice(0, 1) });
  t.chain.reorg([[]]);
  await t.project({ sources });
  expect((await t.expectReplay()).owners.map(({ id }) => id)).toEqual([1, 2]);
});
