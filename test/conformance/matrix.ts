// Runs every suite in each cell: a driver, a server and a layout of tables, on one version of Drizzle.
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { createDatabase } from '../support/database.js';
import { startPostgres } from '../support/postgres-server.js';
import { A, B, H, V } from '../support/values.js';
import { BUILT_IN, PG, PGLITE, POSTGRES_3, POSTGRES_4 } from './drivers.js';
import { install } from './installation.js';
import { pgbouncer, startPgBouncer } from './pgbouncer.js';
import { declareSchema } from './schema.js';
import { arrays } from './suites/arrays.js';
import { bareDriver } from './suites/bare-driver.js';
import { bulk } from './suites/bulk.js';
import { customTypes } from './suites/custom-types.js';
import { queryFunctions } from './suites/query-functions.js';
import { refusals } from './suites/refusals.js';
import { relations } from './suites/relations.js';
import { statements } from './suites/statements.js';

const SUITES = { statements, relations, arrays, queryFunctions, refusals, customTypes, bulk };

const SERVERS = [
  { name: 'Postgres 15', major: 15 },
  { name: 'Postgres 18', major: 18 },
  { name: "Postgres 18 with bytea_output = 'escape'", major: 18, escaped: true },
  { name: 'Postgres 15 behind PgBouncer', major: 15, pooled: true },
];
const EMBEDDED = [{ name: 'in memory' }, { name: "with bytea_output = 'escape'", escaped: true }];
const LAYOUTS = [
  { name: 'plain tables', cased: false },
  { name: 'a named schema in snake case', cased: true },
];

async function createStatements(project, declared, cased) {
  const casing = cased ? 'snake_case' : undefined;
  if (!project.v1) {
    const kit = project.require('drizzle-kit/api');
    const snapshot = kit.generateDrizzleJson(declared, undefined, undefined, casing);
    return kit.generateMigration(kit.generateDrizzleJson({}), snapshot);
  }
  const kit = await project.import('drizzle-kit/api-postgres');
  return kit.generateMigration(await kit.generateDrizzleJson({}), await kit.generateDrizzleJson(declared));
}

export async function conformance(drizzleVersion) {
  const project = install(drizzleVersion);
  const { v1 } = project;
  const [orm, core, evm, evmPg] = await Promise.all(
    ['drizzle-orm', 'drizzle-orm/pg-core', 'drizzle-evm', 'drizzle-evm/pg'].map(project.import),
  );
  const modules = { project, v1, orm, core, evm, evmPg };
  const ddl = (declared, cased = false) => createStatements(project, declared, cased);
  const layouts = [];
  for (const layout of LAYOUTS) {
    const tables = declareSchema(modules, layout);
    layouts.push({ ...layout, tables, statements: await ddl(tables.declared, layout.cased) });
  }

  const running = {};
  beforeAll(async () => {
    [running[15], running[18]] = await Promise.all([15, 18].map((version) => startPostgres({ version })));
    if (pgbouncer.path) running.pooler = await startPgBouncer(running[15]);
  });
  afterAll(() => Promise.all(Object.values(running).map((server) => server.stop())));

  test('the peer range admits the version under test', () => {
    const { peerDependencies } = project.require('drizzle-evm/package.json');
    const lowest = peerDependencies['drizzle-orm'].split(' || ').map((range) => range.replace('^', ''));
    expect(lowest).toContain(project.installed('drizzle-orm'));
  });

  /** Opens a new database. Its client goes through `exactNumbers` only on request. */
  async function connect(driver, server, { exact }) {
    const { drizzle } = await project.import(`drizzle-orm/${driver.entry}`);
    const database = server.major && (await createDatabase(running[server.major].url));
    if (database && server.escaped) await database.rows(`alter database ${database.name} set bytea_output = 'escape'`);
    const url = server.pooled
      ? Object.assign(new URL(database.url), { port: running.pooler.port }).href
      : database?.url;
    const opened = await driver.open({ url, pooled: server.pooled, drizzle, askForHex: exact && server.escaped });
    if (!database && server.escaped) await opened.client.exec("set bytea_output = 'escape'");
    const client = exact && driver !== BUILT_IN ? evmPg.exactNumbers(opened.client) : opened.client;
    return {
      open: (config) => drizzle({ client, ...config }),
      async close() {
        await opened.close();
        await database?.drop();
      },
    };
  }

  /** Declares tests on one connection, with the tables of each of these layouts. */
  function onConnection(driver, server, options, chosen, suites) {
    const absent = server.pooled && !pgbouncer.path;
    let connection: Awaited<ReturnType<typeof connect>>;
    beforeAll(async () => {
      if (!absent) connection = await connect(driver, server, options);
    });
    afterAll(() => connection?.close());
    if (server.pooled) beforeEach(pgbouncer.skipIfMissing);

    describe.each(chosen)('$name', ({ tables, statements: creation, cased }) => {
      const cell = {
        ...modules,
        ...tables,
        driver,
        server,
        cased,
        ddl,
        db: undefined,
        open: (config) => connection.open({ ...tables.config, ...config }),
        async rows(query, db = cell.db) {
          const result = await db.execute(typeof query === 'string' ? orm.sql.raw(query) : query);
          return [...(result.rows ?? result)];
        },
        // PgBouncer before 1.21 cannot keep a named statement, and pg names one only when asked to.
        prepare: (query) => query.prepare(server.pooled && driver === PG ? '' : `statement_${names++}`),
      };
      beforeAll(async () => {
        if (absent) return;
        cell.db = cell.open();
        for (const statement of creation) await cell.rows(statement);
      });
      beforeEach(() => seed(cell));
      for (const [name, suite] of Object.entries(suites)) describe(name, () => suite(cell));
    });
  }

  const cells = [
    ...[PG, POSTGRES_4, POSTGRES_3, ...(v1 ? [BUILT_IN] : [])].flatMap((driver) => SERVERS.map((s) => [driver, s])),
    ...EMBEDDED.map((server) => [PGLITE, server]),
  ];
  for (const [driver, server] of cells) {
    describe(`${driver.name}, ${server.name}`, () => {
      describe('with exactNumbers', () => onConnection(driver, server, { exact: true }, layouts, SUITES));
      describe('without', () => onConnection(driver, server, { exact: false }, layouts.slice(0, 1), { bareDriver }));
    });
  }
}

let names = 0;

/** Two accounts, and three payments: of V and of 5 by A, and of nothing by nobody. */
async function seed({ db, orm, accounts, payments, scalars, lists, grids, settings }) {
  const wipes = [scalars, lists, grids, settings, payments].map(
    (table, index) => orm.sql`${orm.sql.raw(`wipe${index}`)} as (delete from ${table})`,
  );
  await db.execute(orm.sql`with ${orm.sql.join(wipes, orm.sql`, `)} delete from ${accounts}`);
  await db.insert(accounts).values([{ id: A }, { id: B, lastNonce: 2n ** 63n + 1n }]);
  await db
    .insert(payments)
    .values([{ id: 1, txHash: H, payer: A, amountDue: V }, { id: 2, payer: A, amountDue: 5n }, { id: 3 }]);
}
