import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { suiteDatabase } from '../../support/database.js';

const t = suiteDatabase();

async function run(driver, body) {
  const script = `import { drizzle } from 'drizzle-orm/${driver}';
    import { pgTable, text } from 'drizzle-orm/pg-core';
    import { address, anyOf, bytes, withEvm } from 'drizzle-evm';
    import { streamRows } from 'drizzle-evm/pg';
    const db = withEvm(drizzle(process.argv[1]));
    ${body}
    await db.$client.end();`;
  const args = ['--max-old-space-size=256', '--input-type=module', '-e', script, t.url];
  return (await promisify(execFile)(process.execPath, args)).stdout.trim();
}

test.each([
  ['node-postgres', 'bytes'],
  ['node-postgres', 'text'],
  ['postgres-js', 'bytes'],
])('on %s, rows of %s that suddenly grow are streamed in a heap of 256 MB', async (driver, kind) => {
  const value = `repeat('a', case when n > 20000 then 131072 else 0 end)::${kind === 'text' ? 'text' : 'bytea'}`;
  await t.rows(`drop view if exists grows; create view grows as select ${value} data from generate_series(1, 21500) n`);
  const body = `let count = 0;
    for await (const _ of streamRows(db, db.select().from(pgTable('grows', { data: ${kind}() })))) count++;
    console.log(count);`;
  expect(await run(driver, body)).toBe('21500');
});

test('anyOf takes 500,000 addresses in a heap of 256 MB', async () => {
  await t.rows(`create table wallets as select '\\x${'7'.padStart(40, '0')}'::bytea a`);
  const body = `const wallets = pgTable('wallets', { a: address() });
    const list = Array.from({ length: 500_000 }, (_, n) => '0x' + n.toString(16).padStart(40, '0'));
    console.log(await db.$count(wallets, anyOf(wallets.a, list)));`;
  expect(await run('node-postgres', body)).toBe('1');
});
