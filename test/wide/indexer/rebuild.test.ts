// Whatever causes a rebuild, readers see the old tables, whole, until they see the new ones, whole.
import { eq, sql } from 'drizzle-orm';
import { integer, pgSchema, pgTable } from 'drizzle-orm/pg-core';
import { describe, expect, test } from 'vitest';
import { connect } from '../../../src/chain/index.js';
import { withEvm } from '../../../src/index.js';
import { retireProjection, syncStatus, upsert, waitForIndexed } from '../../../src/indexer/index.js';
import { copyInto } from '../../../src/pg/index.js';
import {
  buildOnTwoChains,
  gated,
  running,
  stopping,
  summing,
  THREE,
  throwingAt,
  totals,
  totalsRig,
} from '../../indexer/projections/totals.js';
import { follow, live, next, OTHER, SOON } from '../../indexer/quick-rig.js';
import { madeUpChain, TOKEN, transferLog } from '../../support/made-up-chain.js';
import { rangeOf } from '../../support/rpc-proxy.js';
import { rejectionOf } from '../../support/values.js';
import { DRIVERS, rowsOf } from '../../with-evm/drivers.js';

const DOUBLE = { version: 2, apply: summing(2) };
const CLEAN = ['sums', 0];

describe('a reader sees nothing between the old result and the new, after', () => {
  const logs = { ...THREE, 3: [transferLog(1000, { address: OTHER })] };
  const [token, other] = [TOKEN, OTHER].map((address) => ({ table: live, address }));

  test('a new version', async () => {
    const t = await totalsRig();
    await t.build();
    await t.run(DOUBLE);
    expect([t.seen, t.said(), await t.leftovers()]).toEqual([['111', '222'], '', CLEAN]);
  });

  test.each([10, 128])('a source with older events, at a reorgDepth of %i', async (reorgDepth) => {
    const t = await totalsRig({ logs, maxRange: 10 });
    await t.build({}, { sources: [token], reorgDepth });
    await t.run({}, { sources: [token, other], reorgDepth });
    expect(t.seen).toEqual(['111', '1111']);
  });

  test('a backfill that ends before the live position', async () => {
    const t = await totalsRig({ logs });
    await t.build({}, { sources: [token] });
    await t.run({}, { sources: [other], toBlock: 10 });
    expect(t.seen).toEqual(['111', '1111']);
  });

  test.each([
    ['ends', 10],
    ['ends', 128],
    ['follows', 10],
  ])('a backfill in a second run that %s, at a reorgDepth of %i', async (kind, reorgDepth) => {
    const t = await totalsRig({ logs: { ...logs, 33: [transferLog(5000, { address: OTHER })] }, maxRange: 10 });
    await t.build({}, { sources: [token], reorgDepth });
    const stop = follow((more) => t.run({}, more), { sources: [token], reorgDepth });
    // It stands still half-way, until the first run has made up its mind.
    const hasDecided = () => t.reports.some(({ projections }) => projections?.[0].waitingFor) || t.seen.length > 1;
    const handle = async (call) => void (rangeOf(call)?.from > 20 && (await expect.poll(hasDecided, SOON).toBe(true)));
    const second = { sources: [other], chain: connect(t.chain.client(handle)) };
    await (kind === 'ends' ? t.sync(second) : t.follow(second));
    await expect.poll(() => t.seen.at(-1), SOON).toBe('6111');
    await stop();
    expect(t.seen).toEqual(['111', '6111']);
  });

  test.each([
    ['update totals set n = n', 10],
    ['truncate live', 10],
    ['truncate live', 128],
  ])('%s, at a reorgDepth of %i', async (statement, reorgDepth) => {
    const t = await totalsRig({ maxRange: 10 });
    await t.build({}, { reorgDepth });
    await t.rows(statement);
    t.chain.emit([transferLog(1000)]);
    await t.run({}, { reorgDepth });
    expect([t.seen, await t.leftovers()]).toEqual([['111', '1111'], CLEAN]);
  });

  test('a reorg that undoes the steps of two chains', async () => {
    const t = await totalsRig();
    await t.run();
    const second = madeUpChain({ chainId: 10, head: 50, logsAt: (n) => n === 50 && [transferLog(1000)] });
    await t.build({}, { chain: connect(second.client()) });
    t.chain.reorg([[transferLog(200)], []]);
    await t.run();
    expect(t.seen).toEqual(['1111', '1211']);
  });

  test('the same, just after this run has left the other chain to its own node', async () => {
    const t = await totalsRig();
    const { one, other, apply } = await buildOnTwoChains(t, 50);
    follow((more) => t.run({ version: 2, apply }, more), one);
    await expect.poll(() => t.reports.at(-1)?.projections[0]?.waitingFor, SOON).toMatch(/needs that chain's node/);
    await t.run({ version: 2, apply }, other);
    t.chain.reorg([[transferLog(200)], [], []]);
    await expect.poll(t.read, SOON).toBe('2422');
    expect(t.seen.filter((sum) => sum !== '2422')).toEqual(['1111', '2222']);
  });
});

describe('a rebuild', () => {
  test('lets the older version follow, and events be stored, until the switch', async () => {
    const t = await totalsRig();
    await t.build();
    const older = rejectionOf(t.run({}, { follow: true }));
    const gate = gated(summing(2));
    const stop = follow((more) => t.run({ version: 2, apply: gate.apply }, more), {});
    await gate.reached;
    const blockNumber = t.chain.emit([transferLog(1000)]);
    await waitForIndexed(t.db, t.define(), { chainId: 1, blockNumber });
    expect(await syncStatus(t.db, t.define(DOUBLE))).toMatchObject([
      { block: undefined, rebuild: { reason: 'its version is new', block: undefined, liveVersion: 1, liveBlock: 51n } },
    ]);
    gate.open();
    expect(await older).toMatchObject({ code: 'projection_outdated' });
    await stop();
    expect(t.seen).toEqual(['111', '1111', '2222']);
  });

  test('holds no lock on the live tables, and writes unlogged copies', async () => {
    const t = await totalsRig();
    await t.build();
    const gate = gated(summing(2));
    const run = t.run({ version: 2, apply: gate.apply });
    await gate.reached;
    await t.rows('begin; lock totals nowait; commit');
    const kinds = await t.rows("select relpersistence from pg_class where relname = 'totals' order by 1");
    expect(kinds).toEqual([{ relpersistence: 'p' }, { relpersistence: 'u' }]);
    gate.open();
    await run;
  });

  test('makes nobody wait while a dump holds its locks, and drops the copies afterwards', async () => {
    const spare = pgTable('spare', { id: integer().primaryKey() });
    const t = await totalsRig({ tables: { spare } });
    await t.build({ into: [totals, spare] });
    const [first, stop] = stopping(summing(2));
    await t.run({ version: 2, ...first }, stop);
    const [{ copy }] = await t.rows(
      "select oid::regclass::text as copy from pg_class where relname = 'totals' and relpersistence = 'u'",
    );
    const release = await t.hold(`lock totals, spare, live, ${copy} in access share mode`);
    await t.run(DOUBLE);
    expect([t.seen, t.reports.filter(({ retrying }) => retrying), await t.leftovers()]).toEqual([
      ['111', '222'],
      [],
      ['sums', 1],
    ]);
    await release();
    await t.rows('insert into spare values (1)');
    await t.run(DOUBLE);
    expect([await t.leftovers(), t.said()]).toEqual([CLEAN, '']);
  });

  test('that waits for a lock names its tables, and events go on being stored', async () => {
    const t = await totalsRig();
    await t.build();
    const release = await t.hold('lock totals in share mode');
    const stop = follow((more) => t.run(DOUBLE, more), {});
    await expect
      .poll(() => t.reports.find(({ retrying }) => retrying)?.retrying.message, SOON)
      .toMatch(/sums waits .* "totals"/);
    await waitForIndexed(t.db, live, { chainId: 1, blockNumber: t.chain.emit([transferLog(1000)]) });
    await release();
    await expect.poll(t.read, SOON).toBe('2222');
    await stop();
  });

  test('that throws changes nothing, shows its failure, and starts again empty', async () => {
    const t = await totalsRig();
    await t.build();
    const { message } = await rejectionOf(t.run({ version: 2, apply: throwingAt(49, summing(3)) }));
    expect([message, await t.leftovers()]).toEqual([
      'the projection sums failed on block 49 of chain 1: a mistake',
      ['sums sums@2', 0],
    ]);
    expect(await syncStatus(t.db, t.define(DOUBLE))).toMatchObject([{ failure: message, rebuild: { liveBlock: 50n } }]);
    t.chain.emit([transferLog(1000)]);
    await t.run();
    expect((await syncStatus(t.db, t.define()))[0]).not.toHaveProperty('failure');
    await t.run(DOUBLE);
    expect([t.seen, await t.leftovers()]).toEqual([['111', '1111', '2222'], CLEAN]);
  });

  test.each([
    ['nothing', 'select', [49]],
    ['a change of a table', 'alter table totals add column note text', [5, 20, 49]],
    ['the loss of its copies', 'drop schema $copies cascade', [5, 20, 49]],
    ['an edit of its copies', 'update $copies.totals set n = 0', [5, 20, 49]],
  ])('that was stopped applies, after %s, the blocks %j', async (_, statement, blocks) => {
    const t = await totalsRig();
    await t.build();
    const [first, stop] = stopping(summing(2));
    await t.run({ version: 2, ...first }, stop);
    expect(await syncStatus(t.db, t.define(DOUBLE))).toMatchObject([{ rebuild: { block: 40n, liveBlock: 50n } }]);
    const [{ nspname }] = await t.rows("select nspname from pg_namespace where nspname like 'evm\\_rebuild%'");
    await t.rows(statement.replace('$copies', nspname));
    const applied = [];
    const apply = (batch) =>
      applied.push(...batch.events.map(({ row }) => Number(row.blockNumber))) && summing(2)(batch);
    await t.run({ version: 2, apply });
    expect([applied, t.seen, await t.leftovers()]).toEqual([blocks, ['111', '222'], CLEAN]);
  });

  test('is removed by a higher version', async () => {
    const t = await totalsRig();
    await t.build();
    for (const version of [2, 3]) {
      const [first, stop] = stopping(summing(version));
      await t.run({ version, ...first }, stop);
    }
    expect(await t.leftovers()).toEqual(['sums sums@3', 1]);
  });

  test('that was in a step at the switch of a higher version is removed by its next run', async () => {
    const t = await totalsRig();
    await t.build();
    const [first, stop] = stopping(summing(2));
    const gate = gated(first.apply);
    const overtaken = t.run({ version: 2, apply: gate.apply }, stop);
    await gate.reached;
    const highest = { version: 3, apply: summing(3) };
    await t.run(highest);
    gate.open();
    await overtaken;
    expect(await t.leftovers()).toEqual(['sums sums@2', 1]);
    await t.run(highest);
    expect([t.seen, await t.leftovers()]).toEqual([['111', '333'], CLEAN]);
  });

  test('follows a reorg, and so do the live tables from its undo rows', async () => {
    const t = await totalsRig();
    await t.build();
    let calls = 0;
    const controller = new AbortController();
    const apply = (batch) => summing(2)(batch).then(() => ++calls === 2 && controller.abort());
    await t.run({ version: 2, apply }, { signal: controller.signal });
    for (const value of [200, 300]) {
      t.chain.reorg([[transferLog(value)], []]);
      await t.run({ version: 2, apply });
    }
    expect([t.seen, calls, t.said()]).toEqual([['111', '422', '622'], 4, '']);
  });

  test('reports true progress', async () => {
    const t = await totalsRig();
    await t.build();
    t.reports.length = 0;
    const last = await t.run(DOUBLE);
    const steps = t.reports.map(
      ({ remaining, projections: [{ block, rebuild }] }) => `${remaining} ${block} ${rebuild?.block}`,
    );
    expect([...new Set(steps)]).toEqual([
      '51 undefined undefined',
      '10 undefined 40',
      '0 undefined 50',
      '0 50 undefined',
    ]);
    expect(last.projections).toEqual([
      { name: 'sums', block: 50n, remaining: 0, events: 3, seconds: expect.any(Number) },
    ]);
  });

  test('waits for every chain, and names the one that it waits for', async () => {
    const t = await totalsRig();
    await t.run();
    const second = {
      chain: connect(madeUpChain({ chainId: 10, head: 50, logsAt: (n) => n === 7 && [transferLog(1000)] }).client()),
    };
    await t.build({}, second);
    const [moved, sources] = [{ ...DOUBLE, from: { next } }, [{ table: next }]];
    const { projections } = await t.run(moved, { sources });
    const waitingFor = 'a run on chain 10 that fills a table of its from';
    expect([projections[0].waitingFor, t.said()]).toEqual([
      waitingFor,
      `drizzle-evm: the projection sums waits for ${waitingFor}`,
    ]);
    expect(await syncStatus(t.db, t.define(moved))).toMatchObject([{ chainId: 1n, waitingFor }]);
    await t.run(moved, { sources, ...second });
    expect(t.seen).toEqual(['1111', '2222']);
  });

  test("works inside the caller's own transaction, and leaves its settings as they were", async () => {
    const t = await totalsRig();
    await t.build();
    const settings = sql`select current_setting('search_path') || current_setting('lock_timeout') || current_setting('statement_timeout') as all`;
    await t.db.transaction(async (tx) => {
      const before = await rowsOf(tx.execute(settings));
      await tx.select().from(totals);
      await t.run(DOUBLE, { db: tx });
      expect(await rowsOf(tx.execute(settings))).toEqual(before);
    });
    expect([await t.read(), t.said()]).toEqual(['222', '']);
  });
});

describe('the switch', () => {
  test('keeps views, grants, policies and publications, and writes only the rows that differ', async () => {
    const t = await totalsRig({ query: 'select id, n from shown order by id' });
    await t.rows(`create view shown as select * from totals; grant select on totals to public;
      alter table totals enable row level security; create policy few on totals using (id < 50);
      set client_min_messages = error; create publication everything for all tables`);
    await t.build({ apply: running('insert into totals values ($value, 0)') });
    const identity = () =>
      t.rows(`select oid, relacl, relrowsecurity, (select xmin::text from totals where id = 1), array(select polname::text from pg_policy) as policies,
        array(select schemaname || tablename from pg_publication_tables order by 1) as published from pg_class where oid = 'totals'::regclass`);
    const before = await identity();
    const second = running('insert into totals values (least($value, 50), least($value - 1, 9))');
    async function apply(batch) {
      expect(await identity()).toEqual(before);
      await second(batch);
    }
    await t.run({ version: 2, apply });
    expect([t.seen, await identity(), t.said()]).toEqual([['1:0 10:0 100:0', '1:0 10:9 50:9'], before, '']);
  });

  test('handles partitions, foreign keys, named constraints and generated columns, and a reorg afterwards', async () => {
    const t = await totalsRig({
      query: 'select (p.*)::text, c.id from parent p left join child c on c.parent = p.id order by p.id',
    });
    await t.rows(`create table parent (id int constraint "a key" primary key, gone int, data json, at timestamptz, twice int generated always as (2 * id) stored);
      alter table parent drop column gone;
      create table child (id int primary key, parent int not null references parent on delete cascade) partition by range (id);
      create table child_high (parent int not null, id int not null);
      alter table child attach partition child_high for values from (100) to (9999);
      create table child_low partition of child for values from (0) to (100);
      create index "by USING parent" on child (parent) where parent > 0`);
    const into = ['parent', 'child'].map((name) => pgTable(name, { id: integer().primaryKey() }));
    const writing = (shift) => ({
      version: shift,
      into,
      apply:
        running(`insert into parent values ($value + ${shift}, '{}', '2020-01-01Z') on conflict on constraint "a key" do nothing;
        insert into child values ($value, $value + ${shift})`),
    });
    await t.build(writing(1));
    await t.run(writing(2), { db: t.connectWith({ timezone: 'Asia/Tokyo' }) });
    const rows = async () => (await t.read()).replace(/,\{\},"[^"]*"/g, '');
    expect(await rows()).toBe('(3,6):1 (12,24):10 (102,204):100');
    t.chain.reorg([[transferLog(20)], []]);
    await t.run(writing(2));
    expect([await rows(), t.said()]).toEqual(['(3,6):1 (12,24):10 (22,44):20', '']);
  });
});

describe.each(Object.keys(DRIVERS))('on %s', (driver) => {
  test('the builder, upsert, copyInto and nested transactions reach the copies of tables in a pgSchema', async () => {
    const [app, other] = [pgSchema('app'), pgSchema('Other "one"')];
    const [one, two] = [app, other].map((schema) =>
      schema.table('totals', { id: integer().primaryKey(), n: integer().notNull() }),
    );
    const db = withEvm((await DRIVERS[driver]())());
    const database = { db, rows: (text) => rowsOf(db.execute(text)) };
    const query =
      'select a.n as a, b.n as b, (select sum(n)::int from totals) from app.totals a, "Other ""one""".totals b';
    await db.execute('create schema "Other ""one"""');
    await db.execute('create table "Other ""one""".totals (id int primary key, n int not null)');
    const t = await totalsRig({ database, query, tables: { app, one } });
    const times = (factor) => ({
      version: factor,
      into: [one, two, totals],
      async apply({ tx, events }) {
        await tx.transaction((inner) => summing(factor, one)({ tx: inner, events }));
        const [{ n }] = await tx.select().from(one).where(eq(one.id, 1)).prepare('the sum').execute();
        await upsert(tx, two, [{ id: 1, n }]);
        await copyInto(
          tx,
          totals,
          events.map(({ row }) => ({ id: Number(row.value), n: factor })),
        );
        const [{ text }] = await rowsOf(tx.execute(sql`select '"app"."totals"' as text`));
        expect(text).toBe('"app"."totals"');
      },
    });
    await t.run(times(1));
    await t.run(times(2));
    expect([await t.read(), t.said(), await t.leftovers()]).toEqual(['222:222:6', '', CLEAN]);
    t.chain.reorg([[], []]);
    await t.run(times(2));
    expect([await t.read(), t.said()]).toEqual(['22:22:4', '']);
  });
});

describe('retireProjection', () => {
  test('removes its state, its triggers and its rebuild, and leaves its rows', async () => {
    const t = await totalsRig();
    await t.build();
    const [first, stop] = stopping(summing(2));
    await t.run({ version: 2, ...first }, stop);
    expect([await retireProjection(t.db, 'sums'), await retireProjection(t.db, t.define())]).toEqual([true, false]);
    const rest = await t.rows(`select from evm.projection_undo union all select from evm.projection_sentinels
      union all select from pg_trigger where tgfoid = 'evm.record_change'::regproc`);
    expect([await t.leftovers(), rest]).toEqual([['', 0], []]);
    await t.run({ name: 'heir', apply: summing(3) });
    expect(t.seen).toEqual(['111', '333']);
  });

  test.each([[''], ['sums@2'], [undefined]])('refuses the name %j', async (name) => {
    await expect(retireProjection(undefined, name)).rejects.toThrow(/expected a projection or its name/);
  });
});
