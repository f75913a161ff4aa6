// What every server-side app of these tests does: one use of each entry point. It reports as JSON.
import { Address, address, EvmError, toJsonRow, uint256, withEvm } from 'drizzle-evm';
import { decode, encode } from 'drizzle-evm/abi';
import { connect } from 'drizzle-evm/chain';
import { eventTable, sync } from 'drizzle-evm/indexer';
import { copyInto } from 'drizzle-evm/pg';
import { blocks, migrate } from 'drizzle-evm/schema';
import { samples } from 'drizzle-evm/testing';
import { sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { pgTable } from 'drizzle-orm/pg-core';

export const payments = pgTable('payments', {
  payer: address().notNull(),
  amount: uint256().notNull(),
  signers: address().array(),
});
export const transfers = eventTable(
  'transfers',
  'event Transfer(address indexed from, address indexed to, uint256 value)',
);

/** Whether the first checksum of the process starts WebAssembly. */
function startsWasm(checksum) {
  const { Instance } = WebAssembly;
  let started = false;
  WebAssembly.Instance = class extends Instance {
    constructor(...args) {
      super(...args);
      started = true;
    }
  };
  checksum();
  WebAssembly.Instance = Instance;
  return started;
}

export async function tour({ databaseUrl, rpcUrl, token, payer, mistyped, amount }) {
  const wasm = startsWasm(() => Address.cast(payer));
  const db = withEvm(drizzle(databaseUrl));
  const chain = connect(rpcUrl);
  try {
    await migrate(db);
    await db.insert(payments).values({ payer, amount: BigInt(amount), signers: [payer] });
    await copyInto(db, payments, [{ payer, amount: 1n }]);
    const rows = await db.select().from(payments).where(sql`${payments.payer} = ${payer}`).orderBy(payments.amount);
    const refusal = await (async () => db.insert(payments).values({ payer: mistyped, amount: 0n }))().catch((e) => e);
    await sync({ db, chain, sources: [{ table: transfers, address: token }], fromBlock: 0n });
    return {
      wasm,
      rows: rows.map((row) => toJsonRow(payments, row)),
      refusal: refusal instanceof EvmError && refusal.code,
      blocks: await db.$count(blocks),
      indexed: (await db.select().from(transfers)).map(({ to, value }) => [to, String(value)]),
      decoded: decode('(address)', encode('(address)', [payer]))[0],
      samples: samples(Address, { count: 20 }).length,
    };
  } finally {
    await chain.close();
    await db.$client.end();
  }
}
