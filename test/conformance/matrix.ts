// Runs the suites in each cell: a driver, a server and a way of setting up the database, on one version of Drizzle.
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { createDatabase } from '../support/database.js';
import { startPostgres } from '../support/postgres-server.js';
import { makeProject } from '../support/project.js';
import { A, B, H, V } from '../support/values.js';
import { BUILT_IN, PG, PGLITE } from './drivers.js';
import { install } from './installation.js';
import { pgbouncer, startPgBouncer } from './pgbouncer.js';
import { declareSchema } from './schema.js';
import { arrays } from './suites/arrays.js';
import { bareDriver } from './suites/bare-driver.js';
import { bareValues } from './suites/bare-values.js';
import { bulk } from './suites/bulk.js';
import { customTypes } from './suites/custom-types.js';
import { queryFunctions } from './suites/query-functions.js';
import { randomConditions } from './suites/random-conditions.js';
import { refusals } from './suites/refusals.js';
import { relations } from './suites/relations.js';
import { statements } from './suites/statements.js';
import { textStorage } from './suites/text-storage.js';

const SUITES = { statements, relations, arrays, queryFunctions, refusals, customTypes, bulk };

export const SHARED = { name: 'the shared server' };
export const SERVERS = [
  { name: 'Postgres 15', major: 15 },
  { name: 'Postgres 18', major: 18 },
  { name: "Postgres 18 with bytea_output = 'escape'", major: 18, escaped: true },
  { name: 'Postgres 15 behind PgBouncer', major: 15, pooled: true },
];
export const IN_MEMORY = { name: 'in memory' };
export const ESCAPED = { name: "with bytea_output = 'escape'", escaped: true };

const WRAPPED_SUITES = { ...SUITES, bareValues, randomConditions };
const TEXT_SUITES = { ...WRAPPED_SUITES, textStorage };
/** With `cased`, the tables are in a named schema and in snake case. */
export const SETUPS = {
  withEvm: { name: 'under withEvm', wrapped: true, suites: WRAPPED_SUITES },
  withEvmCased: { name: 'under withEvm, in a named schema', wrapped: true, cased: true, suites: WRAPPED_SUITES },
  text: { name: "under withEvm, with storage: 'text'", wrapped: true, storage: 'text', suites: TEXT_SUITES },
  checksummed: {
    name: "under withEvm, with storage: 'checksummed'",
    wrapped: true,
    cased: true,
    storage: 'checksummed',
    // Checksummed text does not sort as the lower-case twin of the random conditions does.
    suites: { ...SUITES, bareValues, textStorage },
  },
  exactText: { name: "with exactNumbers and storage: 'text'", exact: true, storage: 'text', suites: SUITES },
  exact: { name: 'with exactNumbers', exact: true, suites: SUITES },
  bare: { name: 'with neither', suites: { bareDriver } },
};

/** The package, in which byte columns have this storage. Only an address can be checksummed. */
function storingAs(storage, evm) {
  const stored =
    (builder, as) =>
    (...args) => {
      const name = typeof args[0] === 'string' ? [args.shift()] : [];
      return builder(...name, { storage: as, ...args[0] });
    };
  if (!storage) return evm;
  return {
    ...evm,
    address: stored(evm.address, storage),
    hash: stored(evm.hash, 'text'),
    bytes: stored(evm.bytes, 'text'),
  };
}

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

/** Each cell is a driver, a server, and the setups to run on them. */
export async function conformance(drizzleVersion, cells) {
  const project = drizzleVersion.parent
    ? { ...drizzleVersion, ...makeProject(drizzleVersion.parent, drizzleVersion) }
    : install(drizzleVersion);
  const { v1 } = project;
  const [orm, core, evm, evmPg] = await Promise.all(
    ['drizzle-orm', 'drizzle-orm/pg-core', 'drizzle-evm', 'drizzle-evm/pg'].map(project.import),
  );
  const modules = { project, v1, orm, core, evm, evmPg };
  const ddl = (declared, cased = false) => createStatements(project, declared, cased);
  const layouts = new Map();
  for (const setup of new Set(cells.flatMap(([, , setups]) => setups))) {
    const { cased = false, storage } = setup;
    const tables = declareSchema({ ...modules, evm: storingAs(storage, evm) }, { cased });
    layouts.set(setup, { tables, creation: await ddl(tables.declared, cased) });
  }

  const running = {};
  beforeAll(async () => {
    const servers = cells.map(([, server]) => server);
    const majors = [...new Set(servers.map(({ major }) => major).filter(Boolean))];
    await Promise.all(
      majors.map(async (version) => Object.assign(running, { [version]: await startPostgres({ version }) })),
    );
    if (pgbouncer.path && servers.some(({ pooled }) => pooled)) running.pooler = await startPgBouncer(running[15]);
  });
  afterAll(() => Promise.all(Object.values(running).map((server) => server.stop())));

  test('the version under test is the one that is named', () => {
    expect(project.installed('drizzle-orm').slice(0, project.version.length)).toBe(project.version);
  });

  /** Opens a new database. */
  async function connect(driver, server, { exact, wrapped }) {
    const { drizzle } = await project.import(`drizzle-orm/${driver.entry}`);
    const database = driver !== PGLITE && (await createDatabase(running[server.major]?.url));
    if (database && server.escaped) await database.rows(`alter database ${database.name} set bytea_output = 'escape'`);
    const url = server.pooled
      ? Object.assign(new URL(database.url), { port: running.pooler.port }).href
      : database?.url;
    const askForHex = (exact || wrapped) && server.escaped;
    const opened = await driver.open({ project, url, pooled: server.pooled, drizzle, askForHex });
    if (!database && server.escaped) await opened.client.exec("set bytea_output = 'escape'");
    const client = exact && driver !== BUILT_IN ? evmPg.exactNumbers(opened.client) : opened.client;
    return {
      unwrapped: (config) => driver.connect?.(drizzle, client, config) ?? drizzle({ client, ...config }),
      async close() {
        await opened.close();
        if (database) await database.drop();
      },
    };
  }

  function declareCell(driver, server, setup) {
    const { cased = false, wrapped = false, storage, suites } = setup;
    const { tables, creation } = layouts.get(setup);
    const absent = server.pooled && !pgbouncer.path;
    let connection: Awaited<ReturnType<typeof connect>>;
    const cell = {
      ...modules,
      ...tables,
      evm: storingAs(storage, evm),
      storage,
      /** The digits that are stored in a byte column, in lower case. */
      hexOf: (column) => (storage ? orm.sql`lower(substr(${column}, 3))` : orm.sql`encode(${column}, 'hex')`),
      /** Declares a test of what only `bytea` has. */
      ofBytea: storage ? () => {} : test,
      driver,
      server,
      cased,
      wrapped,
      ddl,
      db: undefined,
      unwrapped: (config?) => connection.unwrapped({ ...tables.config, ...config }),
      open: (config?) => (wrapped ? evm.withEvm(cell.unwrapped(config)) : cell.unwrapped(config)),
      async rows(query, db = cell.db) {
        const result = await db.execute(typeof query === 'string' ? orm.sql.raw(query) : query);
        return [...(result.rows ?? result)];
      },
      /** In a transaction, where the driver has them. */
      together: (run) => (driver.stateless ? run(cell.db) : cell.db.transaction(run)),
      // PgBouncer before 1.21 cannot keep a named statement, and pg names one only when asked to.
      prepare: (query) => query.prepare(server.pooled && driver === PG ? '' : `statement_${names++}`),
    };
    beforeAll(async () => {
      if (absent) return;
      connection = await connect(driver, server, setup);
      cell.db = cell.open();
      for (const statement of creation) await cell.rows(statement);
    });
    afterAll(() => connection?.close());
    if (server.pooled) beforeEach(pgbouncer.skipIfMissing);
    beforeEach(() => seed(cell));
    for (const [name, suite] of Object.entries(suites)) describe(name, () => suite(cell));
  }

  for (const [driver, server, setups] of cells) {
    for (const setup of setups)
      describe(`${driver.name}, ${server.name}, ${setup.name}`, () => declareCell(driver, server, setup));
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
