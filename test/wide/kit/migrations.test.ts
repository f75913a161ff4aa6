import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { migrate } from '../../../src/schema/index.js';
import { DRIZZLES, install } from '../../conformance/installation.js';
import { testDatabase } from '../../support/database.js';
import { A, B, rejectionOf, V } from '../../support/values.js';
import { kitFolder } from './kit.js';
import { CONSTRAINED, DEFAULTS, defaultsTable, IMPORTS, LONG_TABLE } from './schemas.js';

const SCHEMA = IMPORTS + defaultsTable() + CONSTRAINED;
const bytea = (hex) => `'\\x${hex.slice(2)}'`;

/** The defaults that a kit cannot read back from Postgres, whatever their spelling. */
const SET_AGAIN = {
  '0.45': [
    'addresses',
    'no_addresses',
    'payloads',
    'address_grid',
    'no_amounts',
    'some_amounts',
    'amount_grid',
    'odd_texts',
    'some_flags',
  ],
  '1.0': [],
};

describe.each(DRIZZLES)('the drizzle-kit of Drizzle $version', (drizzleVersion) => {
  const project = install(drizzleVersion);

  async function expectDefaults(kit, database) {
    const { drizzle } = await project.import('drizzle-orm/node-postgres');
    const { defaults } = await import(join(kit.folder, 'schema.ts'));
    await database.rows('insert into defaults (id) values (1)');
    const declared = Object.fromEntries(Object.entries(DEFAULTS).map(([name, [, value]]) => [name, value]));
    expect(await drizzle({ client: database.pool }).select().from(defaults)).toEqual([{ id: 1, ...declared }]);
    expect(await database.rows('select octet_length(address) size from defaults')).toEqual([{ size: 20 }]);
  }

  async function expectConstraints({ rows }) {
    const insert = (id, payer, amount, delta = 0n) =>
      rows(`insert into payments (id, payer, amount, delta) values (${id}, ${bytea(payer)}, ${amount}, ${delta})`);
    const broken = async (...values) => (await rejectionOf(insert(9, ...values))).constraint;
    const one = `0x${'1'.padStart(40, '0')}`;
    await insert(1, A, 1n, 1n - V);
    await insert(2, A, V);
    await insert(3, one, V);
    await insert(4, one, V);
    expect(await broken(`0x${'0'.repeat(40)}`, 1n)).toBe('not_zero');
    expect(await broken(one, 1n, -V)).toBe('above_floor');
    expect(await broken(B, 1n)).toBe('known_payer');
    expect(await broken(one, V - 1n)).toBe('known_amount');
    expect(await broken(A, V)).toBe('once_by_a');
    expect(await broken(one, 1n, 2n ** 255n)).toBe('payments_delta_evm');
    expect(await rows('select id from built')).toEqual([{ id: 2 }]);
    expect(await rows('select id from written order by id')).toEqual([{ id: 1 }, { id: 2 }]);
    expect(await rows(`select id from payments where treasury <> ${bytea(A)}`)).toEqual([]);
    const predicates = (await rows("select indexdef from pg_indexes where indexname in ('large', 'prefixed')")).map(
      (row) => row.indexdef,
    );
    expect(predicates.sort()).toEqual([expect.stringContaining(`>= '${V}'`), expect.stringContaining("decode('5ab0'")]);
  }

  const checkNames = async ({ rows }) =>
    (await rows("select conname from pg_constraint where contype = 'c' and conrelid = $1::regclass", [LONG_TABLE])).map(
      (row) => row.conname,
    );

  test('generate and migrate give the declared defaults and constraints, and generate again nothing', async () => {
    const database = await testDatabase();
    const kit = kitFolder(project, SCHEMA, database.url);
    const printed = await kit.run('generate');
    expect(kit.migrations(), printed).toHaveLength(1);
    const [migration] = kit.migrations();
    expect(migration).not.toMatch(/\$\d|undefined|\[object/);
    expect(migration).toMatch(/"zero" numeric\(78, ?0\) DEFAULT '0'/);
    expect(migration).toMatch('"zero_8" smallint DEFAULT 0');

    await kit.run('migrate');
    await expectDefaults(kit, database);
    await expectConstraints(database);
    // Postgres would cut a longer name, and the snapshot would no longer describe the database.
    const names = await checkNames(database);
    expect(new Set(names).size).toBe(5);
    for (const name of names) expect(migration).toContain(`CONSTRAINT "${name}" CHECK`);

    expect(await kit.run('generate')).toMatch('No schema changes');
    expect(kit.migrations()).toHaveLength(1);
  });

  test('push gives the same, and pushing again only repeats the array defaults that the kit cannot read', async () => {
    const database = await testDatabase();
    const kit = kitFolder(project, SCHEMA, database.url);
    await kit.run('push');
    await expectConstraints(database);
    expect(await checkNames(database)).toHaveLength(5);
    const again = (await kit.run('push', '--verbose')).match(/\b(ALTER|CREATE|DROP) .*/g) ?? [];
    const repeated = again.map((line) => /ALTER COLUMN "(\w+)" SET DEFAULT/.exec(line)?.[1] ?? line);
    expect(repeated.sort()).toEqual(SET_AGAIN[project.version].toSorted());
    await expectDefaults(kit, database);
  });

  test('without those, a second push finds no change', async () => {
    const database = await testDatabase();
    const readable = Object.keys(DEFAULTS).filter((name) => !SET_AGAIN[project.version].includes(name));
    const kit = kitFolder(project, IMPORTS + defaultsTable(readable) + CONSTRAINED, database.url);
    await kit.run('push');
    expect(await kit.run('push', '--verbose')).toMatch('No changes detected');
  });

  test('push leaves the schema evm alone, on 1.0 only with the filter that the docs ask for', async () => {
    const database = await testDatabase();
    await migrate(database.db);
    const tables = async () => (await database.rows(`select 1 from pg_tables where schemaname = 'evm'`)).length;
    const before = await tables();
    const filtered = kitFolder(project, IMPORTS + CONSTRAINED, database.url, { schemaFilter: ['public'] });
    await filtered.run('push', '--force');
    await expectConstraints(database);
    expect(await tables()).toBe(before);

    const unfiltered = await kitFolder(project, IMPORTS + CONSTRAINED, database.url).run('push');
    expect(unfiltered).toMatch(project.v1 ? /data loss.*evm\.migrations/ : 'No changes detected');
    expect(await tables()).toBe(before);
  });

  const accounts = (columns) => `${IMPORTS}
    export const ledger = (core.snakeCase?.schema ?? core.pgSchema)('ledger');
    export const accounts = ledger.table('accounts', { id: integer(), ${columns} }, (t) => evmChecks(t));`;
  const BEFORE = accounts('lastNonce: uint({ bits: 64 }).default(1n), mainOwner: address().default(A)');
  const AFTER = accounts(`lastNonce: uint({ bits: 256 }).default(V), mainOwner: address().default('${B}'),
    coSigners: address().array().notNull().default([A])`);
  const casing = { schemaFilter: ['ledger'], ...(!project.v1 && { casing: 'snake_case' }) };
  const newRow = `insert into ledger.accounts (id) values (1)
    returning last_nonce nonce, encode(main_owner, 'hex') owner, encode(co_signers[1], 'hex') signer`;
  const digits = (address) => address.slice(2).toLowerCase();

  test('a later migration widens an integer with its check, changes defaults and adds a column, with casing', async () => {
    const database = await testDatabase();
    const kit = kitFolder(project, BEFORE, database.url, casing);
    await kit.run('generate');
    kit.write(AFTER);
    await kit.run('generate');
    await kit.run('migrate');
    expect(await database.rows(newRow)).toEqual([{ nonce: String(V), owner: digits(B), signer: digits(A) }]);
    const short = database.rows(`insert into ledger.accounts (co_signers) values ('{"\\\\x00"}')`);
    expect((await rejectionOf(short)).constraint).toBe('accounts_co_signers_evm');
  });

  test('push keeps the old check of a widened integer, as the docs warn, until it is dropped', async () => {
    const database = await testDatabase();
    const kit = kitFolder(project, BEFORE, database.url, casing);
    await kit.run('push');
    kit.write(AFTER);
    await kit.run('push', '--force');
    expect((await rejectionOf(database.rows(newRow))).constraint).toBe('accounts_last_nonce_evm');
    await database.rows('alter table ledger.accounts drop constraint accounts_last_nonce_evm');
    await kit.run('push', '--force');
    expect(await database.rows(newRow)).toHaveLength(1);
    expect((await rejectionOf(database.rows('update ledger.accounts set last_nonce = -1'))).code).toBe('23514');
  });
});
