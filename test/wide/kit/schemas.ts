// Schema files, as text, for drizzle-kit to load.
import { A, H, V } from '../../support/values.js';

export const IMPORTS = `
import { and, eq, gt, inArray, ne, sql } from 'drizzle-orm';
import * as core from 'drizzle-orm/pg-core';
import { address, anyOf, Bool, bytes, column, evmChecks, hash, int, int256, param, solidityType, startsWith, uint, uint256 } from 'drizzle-evm';
const { check, index, integer, pgTable, pgView, uniqueIndex } = core;
const grid = (builder) => (core.snakeCase ? builder.array('[][]') : builder.array().array());
const A = '${A}';
const V = ${V}n;
`;

const TEXT = "column(solidityType('string'))";

/** By column: its builder and its default. */
export const DEFAULTS = {
  address: ['address()', A],
  hash: ['hash()', H],
  no_bytes: ['bytes()', '0x'],
  odd_bytes: ['bytes()', '0x005c27ff'],
  zero: ['uint256()', 0n],
  past_double: ['uint256()', 2n ** 53n + 1n],
  largest: ['uint256()', 2n ** 256n - 1n],
  minus_one: ['int256()', -1n],
  least: ['int256()', -(2n ** 255n)],
  zero_8: ['uint({ bits: 8 })', 0n],
  least_16: ['int({ bits: 16 })', -(2n ** 15n)],
  least_32: ['int({ bits: 32 })', -(2n ** 31n)],
  largest_32: ['int({ bits: 32 })', 2n ** 31n - 1n],
  small_64: ['int({ bits: 64 })', 5n],
  past_32: ['int({ bits: 64 })', 2n ** 31n],
  least_64: ['int({ bits: 64 })', -(2n ** 63n)],
  largest_64: ['int({ bits: 64 })', 2n ** 63n - 1n],
  yes: ['column(Bool)', true],
  no: ['column(Bool)', false],
  text: [TEXT, "it's a\\b"],
  no_text: [TEXT, ''],
  nobody: ['address()', null],
  amounts: ['uint256().array()', [V, 0n]],
  ticks: ['int({ bits: 24 }).array()', [-1n, null]],
  no_ticks: ['int({ bits: 24 }).array()', []],
  longs: ['int({ bits: 64 }).array()', [2n ** 63n - 1n]],
  tick_grid: ['grid(int({ bits: 24 }))', [[1n], [null]]],
  flags: ['column(Bool).array()', [true, false]],
  texts: [`${TEXT}.array()`, ['a', 'b']],
  addresses: ['address().array()', [A, null, A]],
  no_addresses: ['address().array()', []],
  payloads: ['bytes().array()', ['0x', '0x00']],
  address_grid: ['grid(address())', [[A], [null]]],
  no_amounts: ['uint256().array()', []],
  some_amounts: ['uint256().array()', [V, null]],
  amount_grid: [
    'grid(uint256())',
    [
      [V, 1n],
      [null, 2n],
    ],
  ],
  odd_texts: [`${TEXT}.array()`, ['NULL', null, "a'b", 'x,y']],
  some_flags: ['column(Bool).array()', [true, null]],
};

const source = (value) =>
  Array.isArray(value) ? `[${value.map(source)}]` : typeof value === 'bigint' ? `${value}n` : JSON.stringify(value);

export const defaultsTable = (names = Object.keys(DEFAULTS)) => `
export const defaults = pgTable('defaults', {
  id: integer(),
  ${names.map((name) => `${name}: ${DEFAULTS[name][0]}.default(${source(DEFAULTS[name][1])}),`).join('\n')}
}, (t) => evmChecks(t));
`;

export const LONG_TABLE = 'a_table_whose_name_takes_most_of_the_room_that_postgres_has';

export const CONSTRAINED = `
export const payments = pgTable('payments', {
  id: integer().primaryKey(),
  payer: address(),
  amount: uint256(),
  delta: int256(),
  treasury: address().generatedAlwaysAs(A),
}, (t) => [
  ...evmChecks(t),
  check('not_zero', ne(t.payer, 0n)),
  check('above_floor', sql\`\${t.delta} > \${param(t.delta, -V)}\`),
  check('known_payer', anyOf(t.payer, [A, 0n, 1n])),
  check('known_amount', inArray(t.amount, [1n, 2n, V])),
  uniqueIndex('once_by_a').on(t.amount).where(eq(t.payer, A.toLowerCase())),
  index('large').on(t.payer).where(sql\`\${t.amount} >= \${param(t.amount, V)}\`),
  index('prefixed').on(t.payer.desc()).where(startsWith(t.payer, '0x5aa')),
]);

export const built = pgView('built').as((qb) =>
  qb.select({ id: payments.id }).from(payments).where(and(
    eq(payments.payer, A), gt(payments.amount, param(payments.amount, 1n)),
    anyOf(payments.payer, [A]), startsWith(payments.payer, '0x5'),
  )),
);
export const written = pgView('written', { id: integer() }).as(
  sql\`select id from \${payments} where payer = \${param(payments.payer, A)}\`,
);

export const long = pgTable('${LONG_TABLE}', {
  beneficiary_one: address(),
  beneficiary_two: address(),
  'ééééééééé': address(),
  fooBar: hash(),
  foo_bar: hash(),
}, (t) => evmChecks(t));

// The two checks have one name, which Postgres allows on different tables.
export const left = pgTable('a_b', { c: address() }, (t) => evmChecks(t));
export const right = pgTable('a', { b_c: address() }, (t) => evmChecks(t));
`;
