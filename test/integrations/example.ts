import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { testDatabase } from '../support/database.js';
import { ROOT } from '../support/processes.js';
import { A, B, MISTYPED, V } from '../support/values.js';

export const EXAMPLES = join(ROOT, 'examples/integrations');

/** Pastes an example into a user's project, and gives its path there. */
export const paste = (project, name) => project.write(name, readFileSync(join(EXAMPLES, name), 'utf8'));

/** An account with no payments, which sorts between A and B. */
export const IDLE = `0x${'7'.repeat(40)}`;

/** A database for the running test, with the tables of the ORM examples and three accounts. */
export async function ledger() {
  const database = await testDatabase();
  await database.rows(`create table accounts (id bytea primary key);
    create table payments (id serial primary key, payer bytea not null references accounts, amount numeric(78, 0) not null);
    insert into accounts values ${[A, B, IDLE].map((id) => `('\\x${id.slice(2)}')`)}`);
  return database;
}

export const MAX = 2n ** 256n - 1n;

/** A pays V and the largest amount, under two spellings, and B pays 5. A mistyped address pays nothing. */
export async function payAll(pay) {
  await pay(A.toLowerCase(), V);
  await pay(A, MAX);
  await pay(B, 5n);
  await expect(pay(MISTYPED, 1n)).rejects.toThrow('checksum');
}
