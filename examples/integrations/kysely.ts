// Kysely converts nothing: `evmClient` sends 0x strings as bytes, and `load` reads what comes back.
import { evmClient } from 'drizzle-evm/pg';
import { Address, type Hex, Uint256 } from 'drizzle-evm/types';
import { type ColumnType, type Generated, Kysely, PostgresDialect } from 'kysely';
import { jsonArrayFrom } from 'kysely/helpers/postgres';
import pg from 'pg';

/** Read as bytes. `Hex` is in the first type because Kysely takes the type of a `where` value from there. */
type Bytea = ColumnType<Uint8Array | Hex, Hex, Hex>;

export interface Tables {
  accounts: { id: Bytea };
  payments: { id: Generated<number>; payer: Bytea; amount: string };
}

export function connect(connectionString: string): Kysely<Tables> {
  return new Kysely({ dialect: new PostgresDialect({ pool: evmClient(new pg.Pool({ connectionString })) }) });
}

export async function pay(db: Kysely<Tables>, payer: Hex, amount: bigint): Promise<void> {
  await db
    .insertInto('payments')
    .values({ payer: Address.cast(payer), amount: Uint256.dump(amount) })
    .execute();
}

export async function statements(
  db: Kysely<Tables>,
  ids: Hex[],
): Promise<{ id: Hex; amounts: bigint[]; total: bigint }[]> {
  const rows = await db
    .selectFrom('accounts')
    .where('accounts.id', 'in', ids)
    .orderBy('accounts.id')
    .select((eb) => {
      const own = eb.selectFrom('payments').whereRef('payments.payer', '=', 'accounts.id');
      // Inside JSON a number is rounded, so it goes as text.
      const amounts = own.select((row) => row.cast<string>('amount', 'text').as('amount')).orderBy('payments.id');
      const total = own.select((row) => row.fn.sum<string | null>('amount').as('sum'));
      return ['accounts.id', jsonArrayFrom(amounts).as('payments'), total.as('total')];
    })
    .execute();
  return rows.map((row) => ({
    id: Address.load(row.id),
    amounts: row.payments.map(({ amount }) => Uint256.load(amount)),
    total: BigInt(row.total ?? 0),
  }));
}
