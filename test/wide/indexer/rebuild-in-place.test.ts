// Where copies would not behave as the live tables do, a rebuild is one transaction on those, and says why.
import { sql } from 'drizzle-orm';
import { integer, pgSchema, pgTable } from 'drizzle-orm/pg-core';
import { describe, expect, test } from 'vitest';
import { syncStatus } from '../../../src/indexer/index.js';
import {
  buildOnTwoChains,
  gated,
  running,
  summing,
  throwingAt,
  totals,
  totalsRig,
} from '../../indexer/projections/totals.js';
import { SOON } from '../../indexer/quick-rig.js';
import { transferLog } from '../../support/made-up-chain.js';
import { rejectionOf } from '../../support/values.js';

const DOUBLE = { version: 2, apply: summing(2) };
const triggerOf = (when, body) => `create function tick() returns trigger language plpgsql as $$ begin ${body}; end $$;
  create trigger tick ${when} on totals for each row execute function tick()`;
const TRIGGER = triggerOf('before update', 'return new');
const adding = (table, old) =>
  running(
    `insert into ${table} values (1, 2 * $value + coalesce((${old}), 0)) on conflict (id) do update set n = excluded.n`,
  );
const INDEXER = 'grant usage on schema evm to $role; grant all on all tables in schema evm, public to $role';

describe('readers stay whole, and the warning names the cause, with', () => {
  test.each([
    ['a trigger', TRIGGER, summing(2), /totals has the trigger tick/],
    [
      'an identity column',
      'alter table totals add serial int generated always as identity',
      summing(2),
      /identity column/,
    ],
    ['a rule', 'create rule quiet as on delete to totals do also notify gone', summing(2), /has a rule/],
    [
      'a read through a view',
      'create view shown as select * from totals',
      adding('totals', 'select n from shown'),
      /reaches the live table totals/,
    ],
    [
      "a write by the schema's name",
      'select',
      adding('public.totals', 'select n from totals'),
      /reaches the live table totals/,
    ],
    [
      'a write that fails only on the live table',
      'select',
      running('insert into public.totals select 1, 0 where $value = 1; update totals set n = n + 2 * $value'),
      /reaches the live table totals/,
    ],
    [
      'a throw that only the live table causes',
      'create view shown as select * from totals',
      async (batch) => {
        await batch.tx.execute(sql`select 1 / (n - 111) from shown`);
        await summing(2)(batch);
      },
      /reaches the live table totals/,
    ],
  ])('%s', async (_, setup, apply, cause) => {
    const t = await totalsRig();
    await t.build();
    await t.rows(setup);
    await t.run({ version: 2, apply });
    expect([t.seen, await t.leftovers()]).toEqual([
      ['111', '222'],
      ['sums', 0],
    ]);
    expect(t.said()).toMatch(/sums is rebuilt in place/);
    expect(t.said()).toMatch(cause);
  });

  test('a table that is named by hand, beside its columns through Drizzle', async () => {
    const app = pgSchema('app');
    const sums = app.table('sums', { id: integer().primaryKey(), n: integer().notNull() });
    const t = await totalsRig({ tables: { app, sums }, query: 'select n from app.sums' });
    await t.build({ into: [sums], apply: summing(1, sums) });
    const apply = (batch) =>
      summing(1, sums)(batch).then(() => batch.tx.execute(sql`update app.sums set n = ${sums.n} + 1`));
    await t.run({ version: 2, into: [sums], apply });
    expect([t.seen, t.said()]).toEqual([['111', '113'], expect.stringMatching(/in place.*reaches a live table/)]);
  });

  test('a difference that a unique key refuses', async () => {
    const t = await totalsRig();
    await t.rows('alter table totals add unique (n)');
    await t.build({ apply: running('insert into totals values ($value, $value)') });
    await t.run({ version: 2, apply: running('insert into totals values ($value, 100 / $value)') });
    expect([t.seen, t.said()]).toEqual([['1 10 100', '100 10 1'], expect.stringMatching(/in place.*totals_n_key/)]);
  });

  test('a difference that a foreign key would cascade from', async () => {
    const t = await totalsRig({ query: 'select totals.id, tag.n from totals left join tag using (n) order by 1' });
    await t.rows(
      'alter table totals add unique (n); create table tag (n int primary key references totals (n) on delete cascade)',
    );
    const into = [totals, pgTable('tag', { n: integer().primaryKey() })];
    const shifted = (by) => ({
      version: by,
      into,
      apply: running(`insert into totals values ($value + ${by}, $value); insert into tag values ($value)`),
    });
    await t.build(shifted(1));
    await t.run(shifted(2));
    expect([t.seen, t.said()]).toEqual([
      ['2:1 11:10 101:100', '3:1 12:10 102:100'],
      expect.stringMatching(/in place.*cascades/),
    ]);
  });
});

describe('a role that does not own the tables', () => {
  test.each([
    ['may create schemas', 'grant create on database $database to $role', /^$/],
    [
      'has a policy for all rows',
      'grant create on database $database to $role; alter table totals enable row level security; create policy own on totals to $role using (true)',
      /^$/,
    ],
    ['may not create schemas', 'select', /in place.*lacks CREATE on the database[^\n]*$/],
    ['may not delete', 'revoke delete on totals from $role', /in place.*grants or policies.*\n.*makes readers wait/],
    [
      'sees only some rows',
      'alter table totals enable row level security; create policy own on totals to $role using (id = 1); insert into totals values (2, 2)',
      /in place.*grants or policies.*\n.*makes readers wait/,
    ],
  ])('rebuilds where it %s', async (_, grants, warning) => {
    const t = await totalsRig();
    await t.build();
    await t.run(DOUBLE, { db: await t.asRole(`${INDEXER}; ${grants}`) });
    expect([await t.read(), t.said()]).toEqual(['222', expect.stringMatching(warning)]);
  });
});

describe('a rebuild in place', () => {
  test('makes no reader wait', async () => {
    const t = await totalsRig();
    await t.rows(TRIGGER);
    await t.build();
    const gate = gated(summing(2));
    const run = t.run({ version: 2, apply: gate.apply });
    await gate.reached;
    expect(await t.connectWith({ lock_timeout: 1 }).select().from(totals)).toEqual([{ id: 1, n: 111 }]);
    gate.open();
    await run;
    expect(t.reports.map(({ projections }) => projections[0].rebuild?.block)).toContain(40n);
  });

  test('that throws, or is stopped, changes nothing', async () => {
    const t = await totalsRig();
    await t.rows(TRIGGER);
    await t.build();
    const { message } = await rejectionOf(t.run({ version: 2, apply: throwingAt(49) }));
    expect(await syncStatus(t.db, t.define(DOUBLE))).toMatchObject([{ failure: message }]);
    const controller = new AbortController();
    await t.run(
      { version: 2, apply: (batch) => summing(2)(batch).then(() => controller.abort()) },
      { signal: controller.signal },
    );
    t.chain.reorg([[], []]);
    await t.run();
    expect([t.seen, message]).toEqual([['111', '11'], expect.stringMatching(/block 49/)]);
  });

  test('empties a table that a trigger sums into, whose sum may not be negative', async () => {
    const t = await totalsRig({ query: 'select n from grand' });
    await t.rows(`create table grand (id int primary key, n int check (n >= 0));
      ${triggerOf(
        'after insert or update or delete',
        `insert into grand values (1, 0) on conflict do nothing;
         update grand set n = n + coalesce(new.n, 0) - coalesce(old.n, 0); return null`,
      )}`);
    const into = [totals, pgTable('grand', { id: integer().primaryKey() })];
    await t.build({ into });
    await t.run({ ...DOUBLE, into });
    expect([t.seen, t.said()]).toEqual([['111', '222'], expect.not.stringMatching(/makes readers wait/)]);
  });

  test('of two chains that both call read is finished by the second run', async () => {
    const t = await totalsRig();
    await t.rows(TRIGGER);
    const { one, other, apply } = await buildOnTwoChains(t, 7);
    const { projections } = await t.run({ version: 2, apply }, one);
    expect(projections[0].waitingFor).toBe("its run on chain 10, since read needs that chain's node");
    await t.run({ version: 2, apply }, other);
    expect(t.seen).toEqual(['1111', '2222']);
  });
});

test('no rebuild deletes rows that a table outside into refers to', async () => {
  const t = await totalsRig();
  await t.build();
  await t.rows('create table notes (id int references totals on delete cascade); insert into notes values (1)');
  expect((await rejectionOf(t.run(DOUBLE))).message).toMatch(
    /cannot rebuild totals, since notes has a foreign key to it/,
  );
  expect([t.seen, await t.rows('select from notes')]).toEqual([['111'], [{}]]);
});

test('a process that has waited for its own version to be built still keeps a higher one out', async () => {
  const t = await totalsRig();
  await t.build();
  await t.rows(TRIGGER);
  const [first, second] = [gated(summing(2)), gated(summing(2))];
  const builder = t.run({ version: 2, apply: first.apply });
  await first.reached;
  t.chain.emit([transferLog(1000)]);
  // It may or may not take another look once version 3 is live.
  const waiter = t
    .run({ version: 2, apply: second.apply })
    .catch(({ code }) => expect(code).toBe('projection_outdated'));
  const waiting = `select from pg_locks join pg_database on oid = database
    where datname = current_database() and locktype = 'advisory' and not granted`;
  await expect.poll(() => t.rows(waiting), SOON).toHaveLength(1);
  first.open();
  await Promise.all([builder, second.reached]);

  t.reports.length = 0;
  const higher = t.run({ version: 3, apply: summing(3) });
  await expect.poll(() => t.seen.includes('3333') || t.reports.some(({ retrying }) => retrying), SOON).toBe(true);
  second.open();
  await Promise.all([waiter, higher]);
  expect(t.seen).toEqual(['111', '222', '2222', '3333']);
});
