// The whole way: sign a transfer, read its event, insert it with no conversion, and read back an equal row.
// Run it with `npx tsx examples/round-trip.ts`. It starts a node of its own, and uses a temporary table in the
// database at DATABASE_URL, or in an embedded one.
import assert from 'node:assert/strict';
import { PGlite } from '@electric-sql/pglite';
import { address, hash, uint, uint256 } from 'drizzle-evm';
import { encodeCall } from 'drizzle-evm/abi';
import { connect, defineEvent, sendTransaction } from 'drizzle-evm/chain';
import { eq, sql } from 'drizzle-orm';
import { drizzle as onPostgres } from 'drizzle-orm/node-postgres';
import { pgTable } from 'drizzle-orm/pg-core';
import { drizzle as onPglite } from 'drizzle-orm/pglite';
import pg from 'pg';
import { DEV_KEY, startAnvil } from './anvil.js';
import { compile } from './compile.js';

const Transfer = defineEvent('Transfer(address indexed from, address indexed to, uint256 value)');

const transfers = pgTable('transfers', {
  transactionHash: hash('transaction_hash').notNull(),
  blockNumber: uint('block_number', { bits: 64 }).notNull(),
  token: address().notNull(),
  from: address('from_address').notNull(),
  to: address('to_address').notNull(),
  value: uint256().notNull(),
});

async function openDatabase(url: string | undefined) {
  if (!url) {
    const client = new PGlite();
    return { db: onPglite({ client }), close: () => client.close() };
  }
  const client = new pg.Client(url);
  await client.connect();
  return { db: onPostgres({ client }), close: () => client.end() };
}

const { db, close } = await openDatabase(process.env.DATABASE_URL);
const node = await startAnvil();
try {
  const chain = connect(node.url);
  const { abi, bytecode } = compile(new URL('contracts/Token.sol', import.meta.url), 'Token');
  const token = await chain.deploy({ abi, bytecode, args: [2n ** 255n], key: DEV_KEY });

  // Typed in lower case, and too large for a number: both come back in their one canonical form.
  const to = '0x5aaeb6053f3e94c9b9a09f33669435e7ef1beaed';
  const data = encodeCall('transfer(address,uint256)', [to, 2n ** 200n + 1n]);
  const receipt = await chain.waitForReceipt(await sendTransaction(chain, { to: token.address, data }, DEV_KEY));

  const [event] = await chain.getEvents(Transfer, { address: token.address, block: receipt.blockHash, args: { to } });
  assert.ok(event);
  const row = {
    transactionHash: event.transactionHash,
    blockNumber: event.blockNumber,
    token: event.address,
    ...event.args,
  };

  await db.execute(sql`create temporary table transfers (
    transaction_hash bytea, block_number numeric(20, 0), token bytea, from_address bytea, to_address bytea,
    value numeric(78, 0))`);
  await db.insert(transfers).values(row);
  const [stored] = await db.select().from(transfers).where(eq(transfers.to, to));

  assert.deepEqual(stored, row);
  console.log('The row is strictly equal to the event:', stored);
} finally {
  await node.stop();
  await close();
}
