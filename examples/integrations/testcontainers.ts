// A round-trip test of your own, against Postgres in a container. Run it with: npx tsx THIS_FILE
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { PostgreSqlContainer } from '@testcontainers/postgresql';
import { Address, address, uint256 } from 'drizzle-evm';
import { eq, sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { pgTable } from 'drizzle-orm/pg-core';

const balances = pgTable('balances', { owner: address().primaryKey(), amount: uint256().notNull() });

test('a balance comes back from Postgres as it went in', async (context) => {
  const container = await new PostgreSqlContainer(process.env.POSTGRES_IMAGE ?? 'postgres:18-alpine').start();
  const db = drizzle(container.getConnectionUri());
  context.after(async () => {
    await db.$client.end();
    await container.stop();
  });
  // In your project, run your migrations here.
  await db.execute(sql`create table balances (owner bytea primary key, amount numeric(78, 0) not null)`);

  const owner = '0x5aaeb6053f3e94c9b9a09f33669435e7ef1beaed';
  const amount = 2n ** 256n - 1n;
  await db.insert(balances).values({ owner, amount });

  const found = await db.select().from(balances).where(eq(balances.owner, owner));
  assert.deepEqual(found, [{ owner: Address.cast(owner), amount }]);
});
