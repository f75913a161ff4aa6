// With plain pg: `evmClient` sends 0x strings as bytes, and `load` reads what comes back.
import { evmClient } from 'drizzle-evm/pg';
import { Address, type Hex, Uint256 } from 'drizzle-evm/types';
import pg from 'pg';

export const connect = (connectionString: string): pg.Pool => evmClient(new pg.Pool({ connectionString }));

export async function pay(pool: pg.Pool, payer: Hex, amount: bigint): Promise<void> {
  // evmClient does not know that the column holds addresses, so `cast` checks the width, and `dump` the range.
  await pool.query('insert into payments (payer, amount) values ($1, $2)', [Address.cast(payer), Uint256.dump(amount)]);
}

export async function statements(pool: pg.Pool, ids: Hex[]): Promise<{ id: Hex; amounts: bigint[]; total: bigint }[]> {
  // pg parses a numeric[] as floats, so it is read as text[].
  const { rows } = await pool.query<{ id: unknown; amounts: string[]; total: string }>(
    `select a.id, array_agg(p.amount order by p.id)::text[] as amounts, sum(p.amount) as total
     from accounts a join payments p on p.payer = a.id where a.id = any($1) group by a.id order by a.id`,
    [ids],
  );
  // A sum may pass 2^256, which Uint256 would refuse.
  return rows.map((row) => ({
    id: Address.load(row.id),
    amounts: row.amounts.map(Uint256.load),
    total: BigInt(row.total),
  }));
}
