// For the models in schema.prisma. Their fields need `dump` and `load`; `evmClient` covers raw queries.
import { PrismaPg } from '@prisma/adapter-pg';
import { evmClient } from 'drizzle-evm/pg';
import { Address, type Hex, Uint256 } from 'drizzle-evm/types';
import pg from 'pg';
import { PrismaClient } from './generated/client.js';

export function connect(connectionString: string): PrismaClient {
  const pool = evmClient(new pg.Pool({ connectionString }));
  return new PrismaClient({ adapter: new PrismaPg(pool, { disposeExternalPool: true }) });
}

/** Prisma's type for `Bytes` asks for an array on a buffer that is not shared. */
const stored = (address: Hex): Uint8Array<ArrayBuffer> => new Uint8Array(Address.dump(address));

export async function pay(prisma: PrismaClient, payer: Hex, amount: bigint): Promise<void> {
  await prisma.payment.create({ data: { payer: { connect: { id: stored(payer) } }, amount: Uint256.dump(amount) } });
}

export async function statements(prisma: PrismaClient, ids: Hex[]): Promise<{ id: Hex; amounts: bigint[] }[]> {
  const accounts = await prisma.account.findMany({
    where: { id: { in: ids.map(stored) } },
    include: { payments: { orderBy: { id: 'asc' } } },
    orderBy: { id: 'asc' },
  });
  // A Decimal's toString has an exponent, and its arithmetic rounds to 20 digits.
  return accounts.map(({ id, payments }) => ({
    id: Address.load(id),
    amounts: payments.map(({ amount }) => Uint256.load(amount.toFixed())),
  }));
}

export async function totalOf(prisma: PrismaClient, payer: Hex): Promise<bigint> {
  const { _sum } = await prisma.payment.aggregate({ where: { payerId: stored(payer) }, _sum: { amount: true } });
  return BigInt(_sum.amount?.toFixed() ?? 0);
}
