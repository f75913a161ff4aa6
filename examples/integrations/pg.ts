// With plain pg: `dump` on the way in, `load` on the way out.
import { Address, type Hex, Uint256 } from 'drizzle-evm/types';
import type { Pool } from 'pg';

export async function recordPayment(pool: Pool, payer: Hex, amounts: bigint[]): Promise<void> {
  const values = [Address.dump(payer), amounts.map(Uint256.dump)];
  await pool.query('insert into payments (payer, amounts) values ($1, $2)', values);
}

export async function paymentsBy(pool: Pool, payers: Hex[]): Promise<{ payer: Hex; amounts: bigint[] }[]> {
  // pg parses a numeric[] as floats, so it is read as text[].
  const query = 'select payer, amounts::text[] from payments where payer = any($1)';
  const { rows } = await pool.query<{ payer: unknown; amounts: unknown[] }>(query, [payers.map(Address.dump)]);
  return rows.map((row) => ({ payer: Address.load(row.payer), amounts: row.amounts.map(Uint256.load) }));
}
