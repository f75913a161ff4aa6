// Round-trip tests of your own schema, against Postgres in a container. Run them with: npx tsx THIS_FILE
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { PostgreSqlContainer } from '@testcontainers/postgresql';
import { address, uint256 } from 'drizzle-evm';
import { assertRoundTrip, checkSchema } from 'drizzle-evm/testing';
import { sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { pgTable } from 'drizzle-orm/pg-core';

const balances = pgTable('balances', { owner: address().primaryKey(), amount: uint256().notNull() });

test('the database matches the schema, and keeps every value', async (context) => {
  const container = await new PostgreSqlContainer(process.env.POSTGRES_IMAGE ?? 'postgres:18-alpine').start();
  const db = drizzle(container.getConnectionUri());
  context.after(async () => {
    await db.$client.end();
    await container.stop();
  });
  // In your project, run your migrations here.
  await db.execute(sql`create table balances (owner bytea primary key, amount numeric(78, 0) not null)`);

  assert.deepEqual(await checkSchema(db, { balances }), []);
  await assertRoundTrip(db, balances);
});
