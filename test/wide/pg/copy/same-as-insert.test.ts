import { sql } from 'drizzle-orm';
import * as pg from 'drizzle-orm/pg-core';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import * as evm from '../../../../src/index.js';
import { copyInto } from '../../../../src/pg/index.js';
import { DRIVERS, databaseOn, watchStatements } from '../../../pg/copy/paths.js';
import { valuesOf } from '../../../support/arbitraries.js';
import { createTables } from '../../../support/create-tables.js';
import { A, seeded, V } from '../../../support/values.js';

const mood = pg.pgEnum('mood', ['calm', 'wütend']);
const of = (name) => valuesOf(evm.solidityType(name));
const listOf = (element) => fc.array(fc.option(element), { maxLength: 3 });
const gridOf = (element) => fc.array(fc.tuple(element, fc.option(element)), { maxLength: 2 });
const time = fc.date({ min: new Date('0001-01-01'), max: new Date('9999-12-30'), noInvalidDate: true });
const decimal = fc.stringMatching(/^-?\d{1,30}(\.\d{1,12})?$/);
const json = fc.oneof(
  fc.dictionary(fc.string(), fc.oneof(of('string'), fc.double({ noNaN: true })), { noNullPrototype: true }),
  fc.array(fc.integer()),
);

/** For each column that COPY carries in binary: its builder, and its values. */
const BINARY = {
  address: [() => evm.address(), fc.oneof(of('address'), of('uint160'), of('bytes20'))],
  hash: [() => evm.hash(), of('bytes32')],
  input: [() => evm.bytes(), of('bytes')],
  amount: [() => evm.uint256().default(V), of('uint256')],
  delta: [() => evm.int256(), of('int256')],
  u8: [() => evm.uint({ bits: 8 }).default(0n), of('uint8')],
  i24: [() => evm.int({ bits: 24 }).default(-1n), of('int24')],
  i64: [() => evm.int({ bits: 64 }), of('int64')],
  flag: [() => evm.column(evm.Bool), fc.constantFrom(true, 0, 'true')],
  note: [() => evm.column(evm.solidityType('string')), of('string')],
  signers: [() => evm.address().array().default([A]), listOf(of('address'))],
  shares: [() => evm.uint256().array().array(), gridOf(of('uint256'))],
  small: [() => pg.smallint(), fc.integer({ min: -32768, max: 32767 })],
  int: [() => pg.integer().$defaultFn(() => 7), fc.integer()],
  big53: [() => pg.bigint({ mode: 'number' }), fc.maxSafeInteger()],
  big64: [() => pg.bigint({ mode: 'bigint' }), of('int64')],
  numeric: [() => pg.numeric(), decimal],
  money: [() => pg.numeric({ precision: 40, scale: 2 }).default('1.005'), decimal],
  real: [() => pg.real(), fc.integer({ min: -1e6, max: 1e6 }).map((n) => n / 7)],
  double: [() => pg.doublePrecision(), fc.double()],
  text: [() => pg.text().default("it's"), of('string')],
  varchar: [() => pg.varchar({ length: 40 }).$onUpdate(() => 'touched'), of('string')],
  char: [() => pg.char({ length: 12 }), fc.string({ maxLength: 12 })],
  bool: [() => pg.boolean().default(true), fc.boolean()],
  uuid: [() => pg.uuid(), fc.uuid()],
  mood: [() => mood(), fc.constantFrom(...mood.enumValues)],
  local: [() => pg.timestamp({ precision: 1 }), time],
  zoned: [() => pg.timestamp({ withTimezone: true }).defaultNow(), time],
  iso: [() => pg.timestamp({ mode: 'string', withTimezone: true }), time.map((date) => date.toISOString())],
  day: [() => pg.date(), time.map((date) => date.toISOString().slice(0, 10))],
  date: [() => pg.date({ mode: 'date' }), time],
  json: [() => pg.json(), json],
  jsonb: [() => pg.jsonb().default({ a: 1 }), json],
  tags: [() => pg.text().array(), listOf(fc.oneof(of('string'), fc.constant('NULL')))],
  grid: [() => pg.integer().array().array(), gridOf(fc.integer())],
};

/** Types and values that have to go by INSERT. */
const OTHER = {
  span: [() => pg.interval(), fc.nat(999).map((n) => `${n} hours`)],
  inet: [() => pg.inet(), fc.ipV4().filter((ip) => !/\b0\d/.test(ip))],
  loose: [() => pg.timestamp({ mode: 'string' }), fc.constantFrom('2020-02-29 01:02:03.456789', 'infinity')],
  exponent: [() => pg.numeric(), fc.constantFrom('1e3', 'NaN', '.5', '12')],
  tie: [
    () => pg.real(),
    fc.oneof(
      fc.float(),
      fc.integer({ min: 1, max: 999 }).map((n) => 1 + (2 * n + 1) * 2 ** -24),
    ),
  ],
  computed: [() => evm.uint256(), fc.oneof(of('uint256'), fc.constant(sql`6 * 7`))],
  counter: [() => pg.serial(), fc.integer()],
};

function tableOf(name, spec) {
  const columns = Object.fromEntries(Object.entries(spec).map(([key, [builder]]) => [key, builder()]));
  const twice = pg.bigint({ mode: 'number' }).generatedAlwaysAs(sql`2 * id`);
  return pg.pgTable(name, { id: pg.integer().generatedAlwaysAsIdentity(), twice, ...columns }, (t) => evm.evmChecks(t));
}

function rowsOf(spec) {
  const fields = Object.entries(spec).map(([key, [, values]]) => [key, key === 'counter' ? values : fc.option(values)]);
  return fc.array(fc.record(Object.fromEntries(fields), { requiredKeys: [] }), { minLength: 1, maxLength: 12 });
}

describe.each(DRIVERS)('on %s', (driver) => {
  const t = databaseOn(driver);
  beforeAll(() => createTables(t.db, { mood }));

  test.each([
    ['binary', BINARY],
    ['mixed', { ...BINARY, ...OTHER }],
  ])('copyInto stores just what db.insert would: %s columns', async (kind, spec) => {
    const [copied, inserted] = [tableOf(`${kind}_copied`, spec), tableOf(`${kind}_inserted`, spec)];
    await createTables(t.db, { copied, inserted });
    const statements = await watchStatements(t, `${kind}_copied`);
    const dump = (name) => t.rows(`select r::text from ${kind}_${name} r order by id`);
    await fc.assert(
      fc.asyncProperty(rowsOf(spec), async (rows) => {
        // One transaction, so that both see the same now().
        await t.db.transaction(async (tx) => {
          await tx.execute(sql`truncate ${copied}, ${inserted} restart identity`);
          await tx.execute(sql`set local time zone 'Asia/Kathmandu'`);
          await tx.insert(inserted).values(rows);
          expect(await copyInto(tx, copied, rows)).toBe(rows.length);
        });
        expect(await dump('copied')).toEqual(await dump('inserted'));
      }),
      seeded(60),
    );
    const used = [...new Set(await statements())].sort();
    expect(used).toEqual(driver === 'postgres.js' ? ['insert'] : kind === 'binary' ? ['copy'] : ['copy', 'insert']);
  });
});
