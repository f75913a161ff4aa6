import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import {
  BUILT_IN,
  NEON_HTTP,
  NEON_WS,
  PG,
  PG_PROXY,
  PGLITE,
  POSTGRES_3,
  POSTGRES_4,
} from '../../conformance/drivers.js';
import { DRIZZLES, install, LOWER_BOUNDS } from '../../conformance/installation.js';
import { declareSchema } from '../../conformance/schema.js';
import { WITH_TOOLS } from '../../conformance/versions.js';
import { createDatabase } from '../../support/database.js';
import { makeProject } from '../../support/project.js';
import { rejectionOf } from '../../support/values.js';

const SETUPS = [
  ...DRIZZLES.map((version) => ({
    ...version,
    drivers: [PG, POSTGRES_4, POSTGRES_3, PGLITE, ...(version.v1 ? [BUILT_IN] : [])],
  })),
  ...WITH_TOOLS.map((version) => ({ ...version, drivers: [NEON_WS, NEON_HTTP, PG_PROXY] })),
  ...LOWER_BOUNDS.map((version) => ({ ...version, drivers: [PG] })),
];

async function statementsOf(project, declared) {
  const kit = project.v1 ? await project.import('drizzle-kit/api-postgres') : project.require('drizzle-kit/api');
  return kit.generateMigration(await kit.generateDrizzleJson({}), await kit.generateDrizzleJson(declared));
}

describe.each(SETUPS)('on Drizzle $version', async (version) => {
  const project = version.parent ? { ...version, ...makeProject(version.parent, version) } : install(version);
  const { v1 } = project;
  const [orm, core, evm, { assertRoundTrip, checkSchema }] = await Promise.all(
    ['drizzle-orm', 'drizzle-orm/pg-core', 'drizzle-evm', 'drizzle-evm/testing'].map(project.import),
  );
  const tables = declareSchema({ orm, core, evm, v1 }, { cased: false });

  describe.each(version.drivers)('$name', (driver) => {
    const opened = {};
    beforeAll(async () => {
      const { drizzle } = await project.import(`drizzle-orm/${driver.entry}`);
      opened.database = driver === PGLITE ? undefined : await createDatabase();
      const { client, close } = await driver.open({ project, url: opened.database?.url, drizzle });
      const open = (config) => driver.connect?.(drizzle, client, config) ?? drizzle({ client, ...config });
      Object.assign(opened, { open, close, db: open({}) });
      for (const statement of await statementsOf(project, tables.declared))
        await opened.db.execute(orm.sql.raw(statement));
    });
    afterAll(async () => {
      await opened.close?.();
      await opened.database?.drop();
    });

    test('a schema that drizzle-kit made has no finding', async () => {
      expect(await checkSchema(opened.db, tables.declared)).toEqual([]);
    });

    // First, since withEvm changes some clients in place.
    test('the bare driver passes, or fails for what it is known to lose', async () => {
      await assertRoundTrip(opened.db, tables.scalars, { count: 24 });
      const arrays = assertRoundTrip(opened.db, tables.lists, { count: 8 });
      if (driver === POSTGRES_3)
        expect((await rejectionOf(arrays)).message).toMatch('lists.flag: [null,false] came back as [false,false]');
      else await arrays;
      const related = assertRoundTrip(opened.open(tables.config), tables.payments);
      if (v1 && driver !== PG_PROXY) await related;
      else expect((await rejectionOf(related)).message).toMatch(/^payments\.amountDue: \d{78} failed in a related row/);
    });

    test('every kind of column passes under withEvm, in related rows too', async () => {
      const db = evm.withEvm(opened.open(tables.config));
      for (const table of [tables.scalars, tables.lists, tables.grids]) await assertRoundTrip(db, table, { count: 12 });
    });

    test('the usual mistakes are caught', async () => {
      await opened.db.execute(orm.sql`create table wrong (a text, b bigint,
        c bytea constraint wrong_c_evm check (octet_length(c) = 20), d bytea default '0x')`);
      const wrong = core.pgTable('wrong', { a: evm.address(), b: evm.uint256(), c: evm.hash(), d: evm.bytes() });
      const problems = (await checkSchema(opened.db, [wrong])).map(({ problem }) => problem);
      expect(problems).toEqual(['wrong_type', 'wrong_type', 'stale_check', 'default_as_characters']);
      const failing = async (db) => (await rejectionOf(assertRoundTrip(db, wrong))).message.match(/^wrong\.\w/gm);
      expect(await failing(opened.db)).toEqual(['wrong.a', 'wrong.b', 'wrong.c']);
      if (!driver.stateless) expect(await opened.db.transaction(failing)).toEqual(['wrong.a', 'wrong.b', 'wrong.c']);
    });
  });
});
