// A transformer converts a column's values. `evmClient` covers where TypeORM skips it: relations and query builders.
import { evmClient } from 'drizzle-evm/pg';
import { Address, type EvmType, type Hex, Uint256 } from 'drizzle-evm/types';
import pg from 'pg';
import { DataSource, EntitySchema, In, type ValueTransformer } from 'typeorm';

export function transformerOf<Value>(type: EvmType<Value, unknown>): ValueTransformer {
  return {
    to: (value: Value | null | undefined): unknown =>
      value === null || value === undefined ? value : type.dump(value),
    from: (stored: unknown): Value | null => (stored === null ? null : type.load(stored)),
  };
}

export interface Account {
  id: Hex;
  payments: Payment[];
}

export interface Payment {
  id: number;
  payerId: Hex;
  payer: Account;
  amount: bigint;
}

export const Accounts = new EntitySchema<Account>({
  name: 'accounts',
  columns: { id: { type: 'bytea', primary: true, transformer: transformerOf(Address) } },
  relations: { payments: { type: 'one-to-many', target: 'payments', inverseSide: 'payer' } },
});

export const Payments = new EntitySchema<Payment>({
  name: 'payments',
  columns: {
    id: { type: 'integer', primary: true, generated: true },
    // Declared, because a join column that TypeORM makes by itself has no transformer.
    payerId: { name: 'payer', type: 'bytea', transformer: transformerOf(Address) },
    amount: { type: 'numeric', precision: 78, scale: 0, transformer: transformerOf(Uint256) },
  },
  relations: {
    payer: { type: 'many-to-one', target: 'accounts', inverseSide: 'payments', joinColumn: { name: 'payer' } },
  },
});

// TypeORM makes its own pool, with `new driver.Pool(options)`.
function Pool(options: pg.PoolConfig): pg.Pool {
  return evmClient(new pg.Pool(options));
}

export function connect(url: string): Promise<DataSource> {
  return new DataSource({ type: 'postgres', url, driver: { Pool }, entities: [Accounts, Payments] }).initialize();
}

export async function pay(source: DataSource, payer: Hex, amount: bigint): Promise<void> {
  await source.manager.save(Payments, { payer: { id: Address.cast(payer) }, amount });
}

export async function statements(source: DataSource, ids: Hex[]): Promise<{ id: Hex; amounts: bigint[] }[]> {
  const accounts = await source.manager.find(Accounts, {
    where: { id: In(ids) },
    relations: { payments: true },
    order: { id: 'asc', payments: { id: 'asc' } },
  });
  return accounts.map(({ id, payments }) => ({ id, amounts: payments.map(({ amount }) => amount) }));
}

/** A repository's own `sum` gives a float. */
export async function totalOf(source: DataSource, payer: Hex): Promise<bigint> {
  const query = source.createQueryBuilder(Payments, 'p').select('sum(p.amount)', 'total');
  const row = await query.where('p.payer = :payer', { payer }).getRawOne<{ total: string | null }>();
  return BigInt(row?.total ?? 0);
}
