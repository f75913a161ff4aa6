import { expect, test } from 'vitest';
import { paste } from '../../integrations/example.js';
import { testDatabase } from '../../support/database.js';
import { toolsProject } from '../../support/tools.js';

const project = toolsProject();

test('the drizzle-seed recipe fills keys, foreign keys, amounts and arrays with valid values', async () => {
  const { pool, rows } = await testDatabase();
  await rows(`create table accounts (id bytea primary key, name text);
    create table payments (tx bytea primary key, payer bytea not null references accounts,
      amount numeric(78, 0) not null, signers bytea[])`);
  const { payments, seedPayments } = await import(paste(project, 'drizzle-seed.ts'));
  const { samples } = await project.import('drizzle-evm/testing');
  const { Address, Uint256 } = await project.import('drizzle-evm');
  const db = (await project.import('drizzle-orm/node-postgres')).drizzle({ client: pool });
  await seedPayments(db);

  const seeded = await db.select().from(payments);
  expect(seeded).toHaveLength(100);
  expect(samples(Uint256)).toEqual(expect.arrayContaining(seeded.map(({ amount }) => amount)));
  expect(seeded.some(({ amount }) => amount > 2n ** 200n)).toBe(true);
  expect(samples(Address)).toEqual(expect.arrayContaining(seeded.flatMap(({ payer, signers }) => [payer, ...signers])));
  expect(new Set(seeded.map(({ signers }) => signers.length))).toEqual(new Set([2]));
});
