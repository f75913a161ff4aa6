// What builders and query helpers do before any database is involved.
import { eq, sql } from 'drizzle-orm';
import { getTableConfig, integer, PgDialect, pgTable, text } from 'drizzle-orm/pg-core';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { formatArray, parseArray } from '../../src/drivers/array-literal.js';
import { decodeEscaped } from '../../src/drivers/escaped-bytea.js';
import * as evm from '../../src/index.js';
import { DRIZZLES, install } from '../conformance/installation.js';
import { A, H, seeded, thrownBy } from '../support/values.js';

const { address, anyOf, bytes, column, evmChecks, param, startsWith, sumOf, toHex, uint, uint256, Uint256 } = evm;
const t = pgTable('t', { id: integer(), note: text(), owner: address(), owners: address().array(), amount: uint256() });
const render = (query) => new PgDialect().sqlToQuery(query);

test.each([
  ['bits that are no multiple of 8', () => uint({ bits: 7 })],
  ['no bits', () => uint('n')],
  ['a size of 0', () => bytes({ size: 0 })],
  ['an unknown case', () => address({ case: 'upper' })],
  ['what is no type', () => column('n', {})],
  ['another spelling of numeric', () => column({ ...Uint256, sqlType: 'DECIMAL(78, 0)' })],
  ['another spelling of bytea', () => column({ ...evm.Hash, sqlType: 'BYTEA' })],
])('a builder refuses %s', (_, declare) => {
  expect(thrownBy(declare).code).toBe('invalid_argument');
});

test.each([
  ['hex text for a bytea', { ...evm.Hash, dump: (value) => value }],
  ['an object', { ...Uint256, dump: () => ({}) }],
  ['nothing', { ...Uint256, dump: () => undefined }],
])("a user's type whose dump gives %s is refused", (_, type) => {
  const { own } = pgTable('t', { own: column(type) });
  expect(thrownBy(() => render(eq(own, H))).message).toMatch(/^t\.own: expected the dump of/);
});

test.each([
  ['anyOf, a column of Drizzle', () => anyOf(t.note, []), 'invalid_argument'],
  ['anyOf, an array column', () => anyOf(t.owners, []), 'invalid_argument'],
  ['anyOf, one value in place of a list', () => anyOf(t.owner, A), 'invalid_type'],
  ['startsWith, an integer column', () => startsWith(t.amount, '0x1'), 'invalid_argument'],
  ['startsWith, a wildcard', () => startsWith(t.owner, '0x5a%'), 'invalid_characters'],
  ['startsWith, a quote', () => startsWith(t.owner, "5a'"), 'invalid_characters'],
  ['startsWith, more digits than the column has', () => startsWith(t.owner, H), 'invalid_length'],
  ['startsWith, a placeholder', () => startsWith(t.owner, sql.placeholder('p')), 'invalid_type'],
  ['sumOf, a byte column', () => sumOf(t.owner), 'invalid_argument'],
  ['sumOf, no column', () => sumOf(undefined), 'invalid_argument'],
  ['toHex, an integer column', () => toHex(t.amount), 'invalid_argument'],
  ['param, undefined', () => render(param(t.owner, undefined)), 'invalid_type'],
  ['sumOf, a rounded number to compare with', () => render(eq(sumOf(t.amount), 2 ** 60)), 'precision_lost'],
])('refused: %s', (_, call, code) => {
  expect(thrownBy(call).code).toBe(code);
});

test("param takes Drizzle's own columns too", () => {
  expect(render(param(t.note, 'x'))).toMatchObject({ sql: '$1', params: ['x'] });
});

test('a byte parameter is logged as hex', () => {
  expect(JSON.stringify(render(eq(t.owner, A)).params)).toBe(JSON.stringify([`\\x${A.slice(2).toLowerCase()}`]));
});

test('evmChecks names each check after its table and column, and skips other columns', () => {
  const table = pgTable('payments', { id: integer(), paidBy: address(), n: uint256('amount') }, (c) => evmChecks(c));
  expect(getTableConfig(table).checks.map(({ name }) => name)).toEqual(['payments_paid_by_evm', 'payments_amount_evm']);
});

test('check names fit 63 bytes, differ, and do not depend on the other columns', () => {
  const names = (table, keys) =>
    getTableConfig(
      pgTable(table, Object.fromEntries(keys.map((key) => [key, address()])), (c) => evmChecks(c)),
    ).checks.map(({ name }) => name);
  const word = fc.string({ unit: fc.constantFrom('a', 'b', 'é', '😀'), minLength: 1, maxLength: 60, size: 'max' });
  const property = fc.property(word, fc.uniqueArray(word, { minLength: 2, maxLength: 4 }), (table, keys) => {
    const all = names(table, keys);
    expect(new Set(all).size).toBe(keys.length);
    expect(all.filter((name) => Buffer.byteLength(name) > 63 || !name.isWellFormed())).toEqual([]);
    expect(names(table, keys.slice(1))).toEqual(all.slice(1));
  });
  fc.assert(property, seeded());
});

test('parseArray undoes formatArray', () => {
  const element = fc.option(fc.string({ unit: fc.constantFrom(...'{}",\\ \nNULnul') }));
  fc.assert(
    fc.property(fc.array(element), fc.boolean(), (array, quoteAll) => {
      expect(parseArray(formatArray(array, quoteAll))).toEqual(array);
    }),
    seeded(),
  );
});

test('an array element with millions of escapes is parsed', () => {
  expect(parseArray(`{"${'\\\\001'.repeat(8_000_000)}"}`)[0]).toHaveLength(32_000_000);
});

test.each(['\\', '\\1', '\\400', '\\08a', 'é', '\n'])('%j is not taken for escaped bytea', (input) => {
  expect(decodeEscaped(input)).toBeUndefined();
});

describe('on Drizzle 1.0', () => {
  const project = install(DRIZZLES[1]);

  test('a column copied with toBuilder() keeps its conversions, in constraints too', async () => {
    const [orm, core, built] = await Promise.all(
      ['drizzle-orm', 'drizzle-orm/pg-core', 'drizzle-evm'].map(project.import),
    );
    const { owner } = core.pgTable('source', { owner: built.address() });
    const copy = core.pgTable(
      'copy',
      { owner: owner.toBuilder(), owners: owner.toBuilder({ name: 'owners' }).array() },
      (c) => [core.check('is_a', orm.eq(c.owner, A)), ...built.evmChecks(c)],
    );
    const { checks } = core.getTableConfig(copy);
    expect(checks.map(({ name }) => name)).toEqual(['is_a', 'copy_owner_evm', 'copy_owners_evm']);
    expect(new core.PgDialect().sqlToQuery(checks[0].value).sql).toMatch(`= '\\x${A.slice(2).toLowerCase()}'`);
    expect(copy.owners.mapFromDriverValue(copy.owners.mapToDriverValue([A, null]))).toEqual([A, null]);
  });
});
