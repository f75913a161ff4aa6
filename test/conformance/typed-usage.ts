// Compiled, never run: test/wide/conformance/row-types.test.ts checks it against each version of Drizzle.
import {
  type Address,
  address,
  anyOf,
  arrayAgg,
  Bool,
  bytes,
  column,
  evmChecks,
  fromHex,
  type Hex,
  hash,
  int,
  int256,
  param,
  placeholder,
  startsWith,
  sumOf,
  toHex,
  uint,
  uint256,
  withEvm,
} from 'drizzle-evm';
import { keccak256Text } from 'drizzle-evm/abi';
import { addressFromKey, connect } from 'drizzle-evm/chain';
import { eventTable } from 'drizzle-evm/indexer';
import { auditColumn, convertColumn, copyInto, type Database, exactNumbers, streamRows } from 'drizzle-evm/pg';
import { blocks, migrate, tokenTransfers } from 'drizzle-evm/schema';
import { Uint256 } from 'drizzle-evm/types';
import { zodFields } from 'drizzle-evm/zod';
import { eq, gt, sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { alias, check, index, integer, pgTable, text } from 'drizzle-orm/pg-core';
import { drizzle as onPglite } from 'drizzle-orm/pglite';
import { drizzle as onPostgresJs } from 'drizzle-orm/postgres-js';
import pg from 'pg';

/** True only for the very same type, so `any` passes for nothing. */
export type Same<X, Y> = (<T>() => T extends X ? 1 : 2) extends <T>() => T extends Y ? 1 : 2 ? true : false;
type Plain<T> = { [Key in keyof T]: T[Key] };
export declare function row<Expected>(): <Actual>(
  rows: Actual[],
  ...proof: Same<Plain<Actual>, Expected> extends true ? [] : [never]
) => void;
declare function same<X, Y>(proof: Same<Plain<X>, Y>): void;
declare const A: ReturnType<typeof Address.cast>;

export const accounts = pgTable('accounts', { id: address().primaryKey(), name: text() });
export const payments = pgTable(
  'payments',
  {
    tx: hash().primaryKey(),
    payer: address('payer_address')
      .notNull()
      .references(() => accounts.id),
    amount: uint256().notNull().default(0n),
    delta: int256('delta'),
    fee: uint({ bits: 24 }),
    tick: int('tick', { bits: 24 })
      .$defaultFn(() => 0n)
      .notNull(),
    input: bytes({ size: 4 }),
    signers: address({ case: 'lower' }).array().notNull(),
    settled: column(Bool),
  },
  (t) => [
    ...evmChecks(t),
    check('paid', gt(t.amount, param(t.amount, 0n))),
    index()
      .on(t.payer)
      .where(anyOf(t.payer, [A])),
  ],
);

type Payment = {
  tx: Hex;
  payer: Hex;
  amount: bigint;
  delta: bigint | null;
  fee: bigint | null;
  tick: bigint;
  input: Hex | null;
  signers: Hex[];
  settled: boolean | null;
};
type Required = Pick<Payment, 'tx' | 'payer' | 'signers'>;
same<typeof payments.$inferSelect, Payment>(true);
same<
  {
    [Key in keyof typeof payments.$inferInsert as undefined extends (typeof payments.$inferInsert)[Key]
      ? never
      : Key]: (typeof payments.$inferInsert)[Key];
  },
  Required
>(true);

export const pool = exactNumbers(new pg.Pool());
const db = drizzle({ client: pool });
const payment = { tx: keccak256Text('a'), payer: addressFromKey(A), signers: [A] };

row<Payment>()(await db.select().from(payments));
row<Payment>()(await db.insert(payments).values(payment).returning());
row<Payment>()(await db.select().from(alias(payments, 'other')));
row<{ total: bigint; hex: Hex; input: Hex | null; given: bigint }>()(
  await db
    .select({
      total: sumOf(payments.amount),
      hex: toHex(payments.payer),
      input: toHex(payments.input),
      given: param(payments.amount, Uint256.cast('1')),
    })
    .from(payments)
    .where(eq(payments.payer, placeholder(payments.payer, 'payer')))
    .having(gt(sumOf(payments.amount), 1n)),
);
row<{ amount: bigint | null }>()(
  await db.select({ amount: payments.amount }).from(accounts).leftJoin(payments, startsWith(payments.tx, '0x5a')),
);
db.select()
  .from(payments)
  .where(anyOf(payments.amount, sql.placeholder('list')));
row<{ amounts: bigint[]; inputs: (Hex | null)[] }>()(
  await db.select({ amounts: arrayAgg(payments.amount), inputs: arrayAgg(payments.input) }).from(payments),
);
const signed = pgTable('signed', { by: address().notNull(), fees: uint256().array(), id: integer() });
const fields = zodFields(signed);
row<{ keys: 'by' | 'fees'; by: Address; fees: bigint[] }>()([
  { keys: '' as keyof typeof fields, by: fields.by().parse(''), fees: fields.fees().parse([]) },
]);
const sparse = pgTable('sparse', { list: uint256().array().$type<SparseList>().notNull() });
row<{ list: (bigint | null)[] }>()(await db.select().from(sparse));

// @ts-expect-error a number is no bigint
db.insert(payments).values({ ...payment, amount: 1 });
// @ts-expect-error text without 0x is no address
db.insert(payments).values({ ...payment, payer: 'alice' });
// @ts-expect-error the payer is required
db.insert(payments).values({ tx: A, signers: [] });
// @ts-expect-error one address is no array
db.update(payments).set({ signers: A });
// @ts-expect-error an amount is no address
eq(payments.payer, 1n);
// @ts-expect-error a default has the column's type
uint256().default(0);
// @ts-expect-error bits are required
uint('fee');
// @ts-expect-error a value has the column's type
param(payments.amount, A);
// @ts-expect-error so has a list
anyOf(payments.payer, [1n]);
// @ts-expect-error an integer has no prefix
startsWith(payments.amount, '0x1');
// @ts-expect-error addresses have no sum
sumOf(payments.payer);
// @ts-expect-error an integer is no bytes
toHex(payments.amount);

[db, onPglite('memory://'), onPostgresJs('postgres://')] satisfies Database[];
await db.transaction((tx) => copyInto(tx, payments, [payment], { onConflict: 'ignore' }));
(await auditColumn(db, 'payments', 'payer', { as: 'address' })).ok satisfies boolean;
await convertColumn(db, 'payments', 'payer', { as: 'address' });
// @ts-expect-error rows have the table's type
copyInto(db, payments, [{ ...payment, amount: 1 }]);
// @ts-expect-error a pool is no Drizzle database
copyInto(pool, payments, []);

await migrate(db);
row<{ number: bigint; miner: Hex; timestamp: Date }>()(
  await db.select({ number: blocks.number, miner: blocks.miner, timestamp: blocks.timestamp }).from(blocks),
);
db.select({ total: sumOf(tokenTransfers.amount) })
  .from(tokenTransfers)
  .where(anyOf(tokenTransfers.token, [A]));
// @ts-expect-error a block number is a bigint
eq(blocks.number, 1);
// @ts-expect-error a block needs more than its number
db.insert(blocks).values({ number: 1n });

const transfers = eventTable('transfers', 'event Transfer(address indexed from, address indexed to, uint256 value)');
row<{ from: Hex; value: bigint }>()(await db.select({ from: transfers.from, value: transfers.value }).from(transfers));
// @ts-expect-error the event has no such argument
transfers.tokenId;
// @ts-expect-error an argument has its Solidity type
eq(transfers.value, A);

// @ts-expect-error a node is named by a URL or a client
connect(1);
// @ts-expect-error text is hashed, not a number
keccak256Text(1);
// @ts-expect-error cast gives a bigint
Uint256.cast(1) satisfies number;

declare function all<Row>(rows: AsyncIterable<Row>): Row[];
const joined = db
  .select({ payer: payments.payer, account: accounts })
  .from(payments)
  .leftJoin(accounts, eq(accounts.id, payments.payer))
  .where(gt(payments.amount, 1n))
  .limit(9);
row<{ payer: Hex; account: { id: Hex; name: string | null } | null }>()(
  all(streamRows(db, joined, { signal: AbortSignal.timeout(1) })),
);
// @ts-expect-error only a select streams
streamRows(db, db.delete(payments).returning());

const wrapped = withEvm(db);
true satisfies Same<typeof wrapped, typeof db>;
const sub = wrapped
  .select({ hex: toHex(payments.payer).as('hex'), total: sumOf(payments.amount, { over: sql`` }).as('total') })
  .from(payments)
  .as('sub');
row<{ bytes: Hex; all: bigint; one: Hex }>()(
  await wrapped
    .select({ bytes: fromHex(sub.hex), all: sumOf(sub.total), one: param(payments.signers, A) })
    .from(sub)
    .where(anyOf(sub.total, [1n])),
);
// @ts-expect-error an aliased field has its type too
param(sub.total, A);
// @ts-expect-error a pool is no Drizzle database
withEvm(pool);
