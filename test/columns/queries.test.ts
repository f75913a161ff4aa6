import { asc, desc, eq, inArray, isNull, sql } from 'drizzle-orm';
import { integer, pgTable } from 'drizzle-orm/pg-core';
import { drizzle as onPostgresJs } from 'drizzle-orm/postgres-js';
import fc from 'fast-check';
import postgres from 'postgres';
import { beforeAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import {
  address,
  anyOf,
  Bool,
  bytes,
  column,
  evmChecks,
  hash,
  int,
  int256,
  startsWith,
  uint,
  uint256,
} from '../../src/index.js';
import { createTables } from '../support/create-tables.js';
import { suiteDatabase } from '../support/database.js';
import { A, B, H, MISTYPED, rejectionOf, seeded, V } from '../support/values.js';

const accounts = pgTable('accounts', { id: address().primaryKey(), nonce: uint({ bits: 64 }).default(0n) }, (t) =>
  evmChecks(t),
);
const payments = pgTable(
  'payments',
  {
    id: integer().primaryKey(),
    tx: hash('tx_hash').unique(),
    payer: address('payer_address').references(() => accounts.id),
    amount: uint256(),
    delta: int256(),
    tick: int({ bits: 24 }),
    selector: bytes({ size: 4 }),
    input: bytes(),
    settled: column(Bool),
    signers: address({ case: 'lower' }).array(),
    shares: uint256().array().array(),
  },
  (t) => [...evmChecks(t)],
);

const t = suiteDatabase();
beforeAll(() => createTables(t.db, { accounts, payments }));
beforeEach(async () => {
  await t.rows('truncate accounts, payments');
  await t.db.insert(accounts).values([{ id: A.toLowerCase() }, { id: B }]);
});

const SPELLINGS = [A, A.toLowerCase(), `0X${A.slice(2).toUpperCase()}`, A.slice(2), ` \\x${A.slice(2)}\n`, BigInt(A)];

test('every builder stores a value and returns it canonical', async () => {
  const row = {
    id: 1,
    tx: H,
    payer: A,
    amount: 2n ** 256n - 1n,
    delta: -(2n ** 255n),
    tick: -887272n,
    selector: '0xa9059cbb',
    input: '0x',
    settled: false,
    signers: [A.toLowerCase(), null],
    shares: [[V], [null]],
  };
  const loose = { ...row, tx: H.toUpperCase(), payer: BigInt(A), tick: '-887272', settled: 0, signers: [A, null] };
  expect(await t.db.insert(payments).values(loose).returning()).toEqual([row]);
  expect(await t.db.select().from(payments)).toEqual([row]);
  expect(await t.rows('select octet_length(payer_address) a, octet_length(tx_hash) h from payments')).toEqual([
    { a: 20, h: 32 },
  ]);
});

test('NULL goes in and comes out of every column', async () => {
  const [row] = await t.db.insert(payments).values({ id: 1, payer: null, signers: null }).returning();
  expect(new Set(Object.values(row))).toEqual(new Set([1, null]));
  expect(await t.db.$count(payments, isNull(payments.payer))).toBe(1);
});

test.each(SPELLINGS)('eq, inArray, update and delete find a row by the spelling %o', async (spelling) => {
  const found = [{ id: A, nonce: 0n }];
  expect(await t.db.select().from(accounts).where(eq(accounts.id, spelling))).toEqual(found);
  expect(
    await t.db
      .select()
      .from(accounts)
      .where(inArray(accounts.id, [spelling, 1n])),
  ).toEqual(found);
  const updated = await t.db.update(accounts).set({ nonce: '0x10' }).where(eq(accounts.id, spelling)).returning();
  expect(updated).toEqual([{ id: A, nonce: 16n }]);
  expect(await t.db.delete(accounts).where(eq(accounts.id, spelling)).returning()).toEqual(updated);
});

test('an upsert meets the same address in another spelling', async () => {
  const set = { nonce: sql`${accounts.nonce} + excluded.nonce` };
  const upsert = t.db.insert(accounts).values({ id: A.slice(2), nonce: 2n ** 63n });
  expect(await upsert.onConflictDoUpdate({ target: accounts.id, set }).returning()).toEqual([
    { id: A, nonce: 2n ** 63n },
  ]);
  expect(await t.db.$count(accounts)).toBe(2);
});

test('joins and foreign keys match across spellings', async () => {
  await t.db.insert(payments).values({ id: 1, payer: A, amount: V });
  const joined = await t.db
    .select({ account: accounts.id, amount: payments.amount })
    .from(accounts)
    .leftJoin(payments, eq(payments.payer, accounts.id))
    .orderBy(accounts.id);
  expect(joined).toEqual([
    { account: A, amount: V },
    { account: B, amount: null },
  ]);
  expect((await rejectionOf(t.db.insert(payments).values({ id: 2, payer: 7n }))).cause.code).toBe('23503');
});

test('ordering is by value, not by spelling', async () => {
  // As text, "0xF…" would sort before "0xa…", and "10" before "9".
  const hashes = [`0x${'a'.repeat(64)}`, `0x${'F'.repeat(64)}`, H];
  await t.db.insert(payments).values([9n, 10n, V].map((amount, id) => ({ id, amount, tx: hashes[id] })));
  const ids = async (order) => (await t.db.select().from(payments).orderBy(order)).map((row) => row.id);
  expect(await ids(desc(payments.amount))).toEqual([2, 1, 0]);
  expect(await ids(asc(payments.tx))).toEqual([2, 0, 1]);
});

test('a bad value is refused with its table and column, and no row is stored', async () => {
  const rows = [
    { id: 1, payer: A },
    { id: 2, payer: H },
  ];
  const error = await rejectionOf(t.db.insert(payments).values(rows));
  expect(error.code).toBe('invalid_length');
  expect(error.message).toBe(
    'payments.payer_address: expected an address (20 bytes), got 32 bytes (0x9fc7…6d8b). Is it a hash?',
  );
  expect((await rejectionOf(t.db.select().from(accounts).where(eq(accounts.id, MISTYPED)))).code).toBe(
    'invalid_checksum',
  );
  expect(await t.db.$count(payments)).toBe(0);
});

test('a bad default is refused where the table is declared', () => {
  expect(() => pgTable('t', { owner: address().default(MISTYPED) })).toThrow(/^t\.owner: .*checksum/);
});

test('reading a column that is still text fails, and names the way out', async () => {
  await t.rows(`create table legacy as select '${A}' as owner, '0xabcd' as input`);
  const legacy = pgTable('legacy', { owner: address(), input: bytes() });
  for (const field of [legacy.owner, legacy.input]) {
    expect((await rejectionOf(t.db.select({ field }).from(legacy))).message).toMatch(
      /still text\? `drizzle-evm convert`/,
    );
  }
});

describe('evmChecks holds plain SQL to the types', () => {
  const zeros = (size) => `'\\x${'00'.repeat(size)}'::bytea`;
  const insert = (name, value) => t.rows(`insert into payments (id, ${name}) values (1, ${value})`);

  test.each([
    ['payer_address', '19 bytes', zeros(19)],
    ['payer_address', 'hex text', `'${A}'`],
    ['tx_hash', '33 bytes', zeros(33)],
    ['selector', '3 bytes', zeros(3)],
    ['amount', 'a negative number', '-1'],
    ['amount', '2^256', String(2n ** 256n)],
    ['amount', 'NaN', "'NaN'"],
    ['delta', '2^255', String(2n ** 255n)],
    ['tick', '2^23', String(2 ** 23)],
    ['signers', 'widths that only add up', `array[${zeros(19)}, ${zeros(21)}]`],
    ['signers', 'an empty element after a NULL', `array[null, ${zeros(0)}]`],
    ['shares', 'a negative element beside a NULL', 'array[[null, -1]]'],
  ])('%s refuses %s', async (name, _what, value) => {
    expect(await rejectionOf(insert(name, value))).toMatchObject({ code: '23514', constraint: `payments_${name}_evm` });
  });

  test.each([["'{}'"], ["'{NULL}'"], [`array[${zeros(20)}, null, ${zeros(20)}]`]])(
    'signers takes %s',
    async (value) => {
      await insert('signers', value);
      expect(await t.db.$count(payments)).toBe(1);
    },
  );
});

test('startsWith agrees with the prefix of the hex text, for values of any length', async () => {
  // Few digits, so that prefixes meet their neighbours: a carry over f, and values shorter than the prefix.
  const digits = (maxLength) => fc.string({ unit: fc.constantFrom(...'019aef'), maxLength });
  const inputs = fc.sample(digits(6), seeded(600)).map((hex) => `0x${hex.slice(hex.length % 2)}`);
  await t.db.insert(payments).values(inputs.map((input, id) => ({ id, input })));
  const property = fc.asyncProperty(digits(5), async (prefix) => {
    const expected = inputs.filter((input) => input.startsWith(`0x${prefix}`));
    const found = await t.db.select().from(payments).where(startsWith(payments.input, prefix)).orderBy(payments.id);
    expect(found.map(({ input }) => input)).toEqual(expected);
  });
  await fc.assert(property, seeded());
});

test('postgres.js 4 with infer: true fails on an array of bytes, and stores nothing', async () => {
  const client = postgres(t.url, { infer: true });
  onTestFinished(() => client.end());
  const db = onPostgresJs(client);
  for (const query of [
    db.insert(payments).values({ id: 1, signers: [A] }),
    db.$count(payments, anyOf(payments.payer, [A])),
  ]) {
    expect((await rejectionOf(query)).cause.message).toMatch('malformed array literal');
  }
  expect(await t.db.$count(payments)).toBe(0);
});
