// Each mistake is made in a real database, and must be caught.
import { eq, relations, sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { check, integer, pgSchema, pgTable } from 'drizzle-orm/pg-core';
import pg from 'pg';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import * as evm from '../../src/index.js';
import { exactNumbers } from '../../src/pg/index.js';
import * as chainTables from '../../src/schema/index.js';
import { assertRoundTrip, checkSchema } from '../../src/testing/index.js';
import { createTables } from '../support/create-tables.js';
import { suiteDatabase } from '../support/database.js';
import { A, B, rejectionOf, V } from '../support/values.js';

const { address, bytes, column, evmChecks, hash, int, uint, uint256, Uint256 } = evm;
const database = suiteDatabase();
beforeEach(() => database.rows('drop schema public cascade; create schema public'));

const checked = (builder) => pgTable('t', { v: builder }, (t) => evmChecks(t));
const unchecked = (builder) => pgTable('t', { v: builder });
const live = (definition) => database.rows(`create table t (v ${definition})`);
const findings = async (table) => (await checkSchema(database.db, table)).map((f) => `${f.problem}: ${f.message}`);
const failure = async (table, db = database.db, options?) => {
  const error = await rejectionOf(assertRoundTrip(db, table, options));
  expect(error.code, error.message).toBe('round_trip_failed');
  return error.message;
};
const one = (pattern) => [expect.stringMatching(pattern)];
const MAX = 2n ** 256n - 1n;

describe('a column of another type', () => {
  test.each([
    ['text', address(), '"0x0000000000000000000000000000000000000000" cannot be stored'],
    ['varchar(66)', hash(), 'cannot be stored'],
    ['text', uint256(), '0 cannot be stored'],
    ['double precision', uint256(), 'cannot be stored'],
    ['bigint', uint256(), `${MAX} failed: value "${MAX}" is out of range for type bigint`],
    ['integer', uint({ bits: 32 }), '4294967295 failed'],
    ['numeric(77,0)', uint256(), `${MAX} failed: numeric field overflow`],
    ['numeric(80,2)', uint256(), '0 failed'],
    ['bigint[]', uint256().array(), `["${MAX}"] failed`],
    ['bytea', address().array(), 'failed'],
    ['bytea[]', address(), 'failed'],
  ])('%s is found by both (%#)', async (type, builder, fault) => {
    await live(type);
    const table = checked(builder);
    const message = expect.stringContaining(type.replace('varchar', 'varying'));
    expect(await checkSchema(database.db, { table })).toEqual([
      { table: 't', column: 'v', problem: 'wrong_type', message },
    ]);
    const text = await failure(table);
    expect(text).toMatch(/^t\.v: .*the column is/);
    expect(text).toContain(fault);
  });

  test('a wider number keeps every value, and is still a finding', async () => {
    await live('numeric');
    await assertRoundTrip(database.db, unchecked(uint256()));
    expect(await findings(unchecked(uint256()))).toEqual(one(/^wrong_type/));
  });

  test('a domain over the right type is right', async () => {
    await database.rows('create domain amount as numeric(78) not null');
    await live('amount');
    await assertRoundTrip(database.db, unchecked(uint256()));
    expect(await findings(unchecked(uint256()))).toEqual([]);
    expect(await findings(unchecked(uint({ bits: 128 })))).toEqual(one(/^wrong_type/));
  });

  test('a NOT NULL domain whose name begins as its base type does is right', async () => {
    await database.rows('create domain bytea20 as bytea not null');
    await live('bytea20');
    await assertRoundTrip(database.db, unchecked(address()));
  });

  test('a missing table or column is named', async () => {
    expect(await findings(checked(address()))).toEqual(one(/^missing_table/));
    await database.rows('create table t (w bytea)');
    expect(await findings(checked(address()))).toEqual(one(/^missing_column/));
    expect(await failure(checked(address()))).toMatch(/^t\.v: the database has no such column/);
  });
});

describe('a check', () => {
  test.each([
    ['an address that became a hash', address(), hash(), /refuses 32 bytes/, true],
    ['addresses that became hashes', address().array(), hash().array(), /refuses 32 bytes/, true],
    ['an address that became any bytes', address(), bytes(), /refuses 0 bytes/, true],
    ['addresses that became any bytes', address().array(), bytes().array(), /refuses 0 bytes/, true],
    ['any bytes that became an address', bytes(), address(), /lets in 19 bytes/, false],
    ['a widened integer', uint({ bits: 16 }), uint({ bits: 24 }), /refuses 16777215/, true],
    ['a narrowed integer', uint({ bits: 24 }), uint({ bits: 16 }), /lets in 65536/, false],
    ['narrowed integers', int({ bits: 64 }).array(), int({ bits: 40 }).array(), /lets in -549755813889/, false],
  ])('left from %s is stale', async (_, before, after, verdict, refusesValues) => {
    await createTables(database.db, { t: checked(before) });
    const [finding, ...others] = await findings(checked(after));
    expect([finding, others]).toEqual([expect.stringMatching(/^stale_check: the check "t_v_evm"/), []]);
    expect(finding).toMatch(verdict);
    if (refusesValues)
      expect(await failure(checked(after))).toMatch(/^t\.v: \S+ cannot be stored: the check "t_v_evm"/);
  });

  test('is missing only where evmChecks declares it, and one that is NOT VALID does not count', async () => {
    await live('bytea');
    expect(await findings(unchecked(address()))).toEqual([]);
    expect(await findings(checked(address()))).toEqual(one(/^missing_check: .*"t_v_evm"/));
    await database.rows('alter table t add constraint t_v_evm check (octet_length(v) = 20) not valid');
    expect(await findings(checked(address()))).toEqual(one(/^missing_check: .*NOT VALID/));
  });

  test('of the width counts under any name', async () => {
    await live('bytea check (octet_length(v) = 20)');
    expect(await findings(checked(address()))).toEqual([]);
    expect(await findings(unchecked(hash()))).toEqual(one(/^stale_check: .*"t_v_check"/));
  });
});

describe('a default', () => {
  test.each([
    [`bytea default '${A}'`, address().default(A), /^default_as_characters: .*42 characters of "0x5aAeb6053F3E94C9/],
    [`bytea default '${A.slice(2)}'`, address(), /^default_as_characters/],
    [`bytea default '${A}'`, address().default(sql.raw(`'${A}'`)), /^default_as_characters/],
    ["bytea default '0x'", bytes().default('0x'), /^default_as_characters/],
    [`bytea[] default array['${A}'::bytea]`, address().array(), /^default_as_characters/],
    ["bytea default ''", address(), /^wrong_default: .*cannot be read/],
    ['numeric(78, 0) default -1', uint256(), /^wrong_default: .*cannot be read/],
    [`bytea default '\\x${B.slice(2)}'`, address().default(A), /^wrong_default: .*fb6916.*5aaeb6/],
    [`numeric(78, 0) default ${V - 1n}`, uint256().default(V), /^wrong_default/],
    ['numeric(78, 0)', uint256().default(0n), /^wrong_default: .*no default/],
  ])('%s is found (%#)', async (definition, builder, finding) => {
    await live(definition);
    expect(await findings(unchecked(builder))).toEqual(one(finding));
  });

  test.each([
    [`bytea default decode('${A.slice(2)}', 'hex')`, address().default(A)],
    ["bytea default '\\x3078'", bytes().default('0x3078')],
    ['numeric(78, 0) default 2 + 3', uint256().default(5n)],
    ['bytea default null', address().default(null)],
  ])('%s is right', async (definition, builder) => {
    await live(definition);
    expect(await findings(unchecked(builder))).toEqual([]);
  });

  test('that draws from a sequence is not evaluated', async () => {
    await live('bigserial');
    expect(await findings(unchecked(uint({ bits: 32 })))).toEqual([]);
    expect(await database.rows('select is_called from t_v_seq')).toEqual([{ is_called: false }]);
  });
});

describe('a driver', () => {
  function poolWith(oid, parse) {
    const getTypeParser = (type, format) => (type === oid ? parse : pg.types.getTypeParser(type, format));
    const pool = new pg.Pool({ connectionString: database.url });
    // Drizzle hands pg its own parsers with each query, so the pool's would not be asked.
    const query = pool.query.bind(pool);
    pool.query = (config, values) => query({ ...config, types: { getTypeParser } }, values);
    onTestFinished(() => pool.end());
    return pool;
  }

  test('that parses numbers as floats is caught at the first that it rounds', async () => {
    await live('numeric(78, 0)');
    const db = drizzle({ client: poolWith(pg.types.builtins.NUMERIC, Number) });
    expect(await failure(unchecked(uint256()), db)).toMatch(new RegExp(`^t\\.v: ${MAX} failed: .*rounded`));
  });

  test('that rounds and hides it is caught too', async () => {
    await live('bigint');
    const db = drizzle({ client: poolWith(pg.types.builtins.INT8, (text) => BigInt(Number(text) - 1024) + 1024n) });
    expect(await failure(unchecked(uint({ bits: 56 })), db)).toMatch(/^t\.v: 72057594037927935 /);
    const values = { v: [2n ** 55n + 1n] };
    expect(await failure(unchecked(uint({ bits: 56 })), db, { values })).toBe(
      `t.v: ${2n ** 55n + 1n} came back as ${2n ** 55n}`,
    );
  });

  test('that rounds in related rows is caught, where a relation leads to the table', async () => {
    const owners = pgTable('owners', { id: integer() });
    const t = pgTable('t', { id: integer(), v: uint256() });
    const links = relations(owners, ({ one }) => ({ t: one(t, { fields: [owners.id], references: [t.id] }) }));
    await live('numeric(78, 0)');
    await assertRoundTrip(drizzle({ client: database.pool, schema: { owners, t } }), t);
    const schema = { owners, t, links };
    expect(await failure(t, drizzle({ client: database.pool, schema }))).toMatch(`t.v: ${MAX} failed in a related row`);
    await assertRoundTrip(drizzle({ client: exactNumbers(database.pool), schema }), t);
  });
});

describe("a type of the user's", () => {
  test('whose load loses digits is caught', async () => {
    await live('numeric(78, 0)');
    const Lossy = evm.defineType({ ...Uint256, load: (stored) => BigInt.asUintN(64, BigInt(stored)) });
    expect(await failure(unchecked(column(Lossy)))).toBe(`t.v: ${MAX} came back as ${2n ** 64n - 1n}`);
  });

  test('whose load gives another spelling than its cast is caught', async () => {
    await live('bytea');
    const Lowered = evm.defineType({ ...evm.Address, load: (stored) => evm.Address.load(stored).toLowerCase() });
    expect(await failure(unchecked(column(Lowered)))).toMatch(/^t\.v: "0xFFfF\w+" came back as "0xf{40}"$/);
    await assertRoundTrip(database.db, unchecked(address()), { values: { v: [A.toLowerCase()] } });
  });

  test('that has no samples asks for values', async () => {
    await live('jsonb');
    const same = (value) => value;
    const Json = {
      name: 'json',
      sqlType: 'jsonb',
      cast: same,
      load: same,
      dump: JSON.stringify,
      toJson: JSON.stringify,
    };
    await expect(assertRoundTrip(database.db, unchecked(column(Json)))).rejects.toThrow('{ values: { v: […] } }');
    await assertRoundTrip(database.db, unchecked(column(Json)), { values: { v: [{ a: 1 }] } });
    await assertRoundTrip(database.db, unchecked(hash()), { values: { v: [] } });
  });
});

describe('the live table', () => {
  const ledger = pgSchema('Led "ger');
  const accounts = ledger.table('accounts', { id: address().primaryKey() });
  const payments = ledger.table(
    'payments',
    { id: integer().notNull(), payerAddress: address().references(() => accounts.id), amountDue: uint256().notNull() },
    (t) => [...evmChecks(t), check('exactly_five', eq(t.amountDue, 5n))],
  );

  test('is untouched, whatever its keys, triggers and rules, and a role that may not even read it is enough', async () => {
    await database.rows(`create schema "Led ""ger"; set search_path = "Led ""ger";
      create table accounts (id bytea primary key);
      create table payments (id serial, payer_address bytea references accounts check (octet_length(payer_address) = 20),
        amount_due numeric(78, 0) not null constraint exactly_five check (amount_due = 5),
        constraint payments_amount_due_evm check (amount_due between 0 and ${MAX}));
      create function refuse() returns trigger language plpgsql as $$ begin raise 'fired'; end $$;
      create trigger refuse before insert on payments execute function refuse();
      grant usage on schema "Led ""ger" to pg_monitor; reset search_path`);
    const run = async (tx) => {
      await tx.execute('set local role pg_monitor');
      await assertRoundTrip(tx, payments);
      return checkSchema(tx, { ledger, accounts, payments });
    };
    const db = drizzle({ client: database.pool, casing: 'snake_case' });
    expect(await db.transaction(run, { accessMode: 'read only' })).toEqual([]);
  });

  test("leaves the caller's transaction open and whole after a failure, and names every bad column", async () => {
    const client = await database.pool.connect();
    onTestFinished(() => client.release());
    await client.query('begin; create table t (a bigint, b integer, c bytea)');
    const table = pgTable('t', { a: uint256(), b: uint256(), c: hash() });
    expect((await failure(table, drizzle({ client }))).match(/^t\.\w/gm)).toEqual(['t.a', 't.b']);
    await client.query('select from t; rollback');
    expect(await database.rows("select to_regclass('t') found")).toEqual([{ found: null }]);
  });
});

test('the chain tables pass both', async () => {
  await chainTables.migrate(database.db);
  expect(await checkSchema(database.db, chainTables)).toEqual([]);
  await assertRoundTrip(database.db, chainTables.transactions);
});

test('a call that would test nothing is refused', async () => {
  await live('bytea');
  const plain = pgTable('t', { v: integer() });
  for (const call of [
    () => checkSchema(database.db, { plain }),
    () => checkSchema(database.db, undefined),
    () => checkSchema(database.pool, unchecked(hash())),
    () => assertRoundTrip(database.db, plain),
    () => assertRoundTrip(database.db, { plain }),
    () => assertRoundTrip(database.db, unchecked(hash()), { count: 0 }),
    () => assertRoundTrip(database.db, unchecked(hash()), { values: { w: [] } }),
  ]) {
    expect((await rejectionOf(call())).code).toBe('invalid_argument');
  }
});
