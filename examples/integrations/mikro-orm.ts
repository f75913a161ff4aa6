// MikroORM 6 writes its parameters into the SQL text, out of `evmClient`'s reach. A custom type does the converting.
import { type Collection, type EntityManager, EntitySchema, MikroORM, raw, Type } from '@mikro-orm/postgresql';
import { Address, type EvmType, type Hex, Uint256 } from 'drizzle-evm/types';

/** The value as MikroORM should send it, also in raw SQL. */
export function stored<Value>(type: EvmType<Value, unknown>, value: Value): unknown {
  const dumped = type.dump(value);
  return dumped instanceof Uint8Array ? Buffer.from(dumped) : dumped;
}

export class EvmColumn<Value> extends Type<Value | null, unknown> {
  readonly evm: EvmType<Value, unknown>;

  constructor(evm: EvmType<Value, unknown>) {
    super();
    this.evm = evm;
  }

  override convertToDatabaseValue(value: Value | null): unknown {
    return value === null || value === undefined ? value : stored(this.evm, value);
  }

  override convertToJSValue(value: unknown): Value | null {
    return value === null || value === undefined ? null : this.evm.load(value);
  }

  override getColumnType(): string {
    return this.evm.sqlType;
  }
}

export interface Account {
  id: Hex;
  payments: Collection<Payment>;
}

export interface Payment {
  id?: number;
  payer: Account;
  amount: bigint;
}

export const Accounts = new EntitySchema<Account>({
  name: 'Account',
  tableName: 'accounts',
  properties: {
    id: { type: new EvmColumn(Address), primary: true },
    payments: { kind: '1:m', entity: 'Payment', mappedBy: 'payer', orderBy: { id: 'asc' } },
  },
});

export const Payments = new EntitySchema<Payment>({
  name: 'Payment',
  tableName: 'payments',
  properties: {
    id: { type: 'integer', primary: true },
    payer: { kind: 'm:1', entity: 'Account', fieldName: 'payer' },
    amount: { type: new EvmColumn(Uint256) },
  },
});

export const connect = (clientUrl: string): Promise<MikroORM> =>
  MikroORM.init({ clientUrl, entities: [Accounts, Payments] });

export async function pay(em: EntityManager, payer: Hex, amount: bigint): Promise<void> {
  em.create(Payments, { payer: em.getReference(Accounts, Address.cast(payer)), amount });
  await em.flush();
}

export async function statements(em: EntityManager, ids: Hex[]): Promise<{ id: Hex; amounts: bigint[] }[]> {
  const accounts = await em.find(Accounts, { id: { $in: ids } }, { populate: ['payments'], orderBy: { id: 'asc' } });
  return accounts.map(({ id, payments }) => ({ id, amounts: payments.map(({ amount }) => amount) }));
}

export async function totalOf(em: EntityManager, payer: Hex): Promise<bigint> {
  const query = em.createQueryBuilder(Payments).select(raw('sum(amount) as total')).where({ payer });
  const { total } = await query.execute<{ total: string | null }>('get');
  return BigInt(total ?? 0);
}
