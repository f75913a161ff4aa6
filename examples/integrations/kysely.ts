// Kysely converts nothing, so the table is typed with the stored forms. An address without `dump` does not compile.
import { Address, type Hex, Uint256 } from 'drizzle-evm/types';
import type { Kysely } from 'kysely';

export interface Tables {
  balances: { owner: Uint8Array; amount: string };
}

export async function setBalance(db: Kysely<Tables>, owner: Hex, value: bigint): Promise<void> {
  const amount = Uint256.dump(value);
  await db
    .insertInto('balances')
    .values({ owner: Address.dump(owner), amount })
    .onConflict((conflict) => conflict.column('owner').doUpdateSet({ amount }))
    .execute();
}

export async function balanceOf(db: Kysely<Tables>, owner: Hex): Promise<{ owner: Hex; amount: bigint } | undefined> {
  const row = await db.selectFrom('balances').selectAll().where('owner', '=', Address.dump(owner)).executeTakeFirst();
  return row && { owner: Address.load(row.owner), amount: Uint256.load(row.amount) };
}
