// The bulk paths on every version of Drizzle and every driver, through the built package.
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { BUILT_IN, NEON_HTTP, NEON_WS, PG, PGLITE, POSTGRES_3, POSTGRES_4 } from '../../../conformance/drivers.js';
import { install, LOWER_BOUNDS } from '../../../conformance/installation.js';
import { WITH_TOOLS } from '../../../conformance/versions.js';
import { assertSameAsSelect, collect, setUp, tablesOf } from '../../../pg/stream/same-as-select.js';
import { createDatabase, testDatabase } from '../../../support/database.js';
import { makeProject } from '../../../support/project.js';
import { toolsProject } from '../../../support/tools.js';
import { A, rejectionOf } from '../../../support/values.js';

const [V0, V1] = WITH_TOOLS;
const CELLS = [
  [V0, [POSTGRES_3, PGLITE, NEON_WS, NEON_HTTP]],
  [V1, [PG, POSTGRES_4, BUILT_IN, PGLITE, NEON_WS, NEON_HTTP]],
  ...LOWER_BOUNDS.map((version) => [version, [PG]]),
];

async function modulesOf(project) {
  const [orm, core, evm, evmPg] = await Promise.all(
    ['drizzle-orm', 'drizzle-orm/pg-core', 'drizzle-evm', 'drizzle-evm/pg'].map(project.import),
  );
  return { orm, core, evm, ...evmPg, v1: project.v1 };
}

describe.each(CELLS)('on Drizzle $version', (version, drivers) => {
  const project = version.parent ? { ...version, ...makeProject(version.parent, version) } : install(version);

  describe.each(drivers)('with $name', (driver) => {
    const t = {};
    beforeAll(async () => {
      const { drizzle } = await project.import(`drizzle-orm/${driver.entry}`);
      t.database = driver === PGLITE ? undefined : await createDatabase();
      t.opened = await driver.open({ project, url: t.database?.url, drizzle });
      t.db = drizzle({ client: t.opened.client });
      t.modules = await modulesOf(project);
      // By itself it cannot read NULL in an array.
      if (driver === POSTGRES_3) t.db = t.modules.evm.withEvm(t.db);
      await setUp(t.db);
      const { core, evm } = t.modules;
      await t.db.execute('create table loaded (id int primary key, owner bytea, at timestamp, meta jsonb)');
      t.loaded = core.pgTable('loaded', {
        id: core.integer(),
        owner: evm.address(),
        at: core.timestamp(),
        meta: core.jsonb(),
      });
    });
    afterAll(() => t.opened?.close().then(() => t.database?.drop()));

    test('copyInto takes refilled values, and stores all or nothing', async () => {
      const [owner, at, meta] = [new Uint8Array(20), new Date(0), { id: 0 }];
      function* rows(last) {
        for (let id = 1; id <= 9000; id++) {
          [owner[19], meta.id] = [id, id];
          at.setTime(id);
          yield { id: id === 9000 ? last : id, owner, at, meta };
        }
      }
      expect((await rejectionOf(t.modules.copyInto(t.db, t.loaded, rows(1)))).code).toBe('database_error');
      expect(await t.modules.copyInto(t.db, t.loaded, rows(9000))).toBe(9000);
      const stored = await t.db.select().from(t.loaded).orderBy(t.loaded.id).limit(3);
      expect(stored.map((row) => [Number(row.owner), row.at.getTime(), row.meta.id])).toEqual(
        [1, 2, 3].map((id) => [id, id, id]),
      );
    });

    test('copyInto names the row and the column of a value that cannot be sent', async () => {
      for (const [key, value] of Object.entries({ at: new Date('never'), meta: { n: 1n } })) {
        const error = await rejectionOf(t.modules.copyInto(t.db, t.loaded, [{ id: -1 }, { id: -2, [key]: value }]));
        expect(error.message).toMatch(`row 2, loaded.${key}: `);
      }
    });

    if (driver.stateless) {
      test('streamRows is refused with the cause', () => {
        expect(() => t.modules.streamRows(t.db, t.db.select().from(t.loaded))).toThrow(/needs a cursor/);
      });
      return;
    }

    test('streamRows gives just what awaiting the select gives', async () => {
      await assertSameAsSelect(t.db, t.modules, driver === PG ? 40 : 10);
      await t.modules.evm.withEvm(t.db).transaction((tx) => assertSameAsSelect(tx, t.modules, 10));
    });

    test('a transaction outlives a stream that fails, and one that is left', async () => {
      const { streamRows, orm } = t.modules;
      const { payments } = tablesOf(t.modules);
      await t.db.transaction(async (tx) => {
        const failing = tx.select({ payer: payments.payer, n: orm.sql`1 / (600 - id)` }).from(payments);
        expect((await rejectionOf(collect(streamRows(tx, failing)))).code).toBe('database_error');
        for await (const _ of streamRows(tx, failing)) break;
        expect(await tx.$count(payments)).toBe(700);
      });
    });
  });
});

describe('on pg 8.16, which does not tell whether a transaction is open', () => {
  const project = toolsProject({ pg: 'pg-8.16' });

  test("copyInto and streamRows leave the caller's own BEGIN open, even after a query_timeout", async () => {
    const { core, evm, copyInto, streamRows } = await modulesOf(project);
    const { url, rows, pool } = await testDatabase();
    await rows('create table items (owner bytea); create table locked (owner bytea)');
    const [items, locked] = ['items', 'locked'].map((name) => core.pgTable(name, { owner: evm.address() }));
    const client = new (await project.import('pg')).default.Client({ connectionString: url, query_timeout: 2000 });
    const blocker = await pool.connect();
    onTestFinished(() => client.end().then(() => blocker.release(true)));
    await Promise.all([client.connect(), blocker.query('begin; lock table locked in share mode')]);
    const db = (await project.import('drizzle-orm/node-postgres')).drizzle({ client });
    await client.query('begin');
    await copyInto(db, items, [{ owner: A }]);
    expect((await rejectionOf(copyInto(db, locked, [{ owner: A }]))).message).toMatch(/timeout/);
    expect(await collect(streamRows(db, db.select().from(items)))).toEqual([{ owner: A }]);
    await client.query('rollback');
    expect(await rows('table items')).toEqual([]);
  });
});
