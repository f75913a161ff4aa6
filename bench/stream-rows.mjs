// Streams rows into a table with no index, or out of it again, and prints the time and the peak memory that it took.
import { address, hash, uint256 } from 'drizzle-evm';
import { copyInto, streamRows } from 'drizzle-evm/pg';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable } from 'drizzle-orm/pg-core';

const [url, count, direction] = process.argv.slice(2);
const table = pgTable('streamed', {
  id: integer(),
  hash: hash(),
  token: address(),
  from: address(),
  to: address(),
  amount: uint256(),
});
const db = drizzle(url);

async function* rows() {
  for (let id = 0; id < Number(count); id++) {
    const digits = (0x10000000 + id).toString(16);
    const [token, from, to] = ['a', 'b', 'c'].map((filler) => `0x${digits}${filler.repeat(32)}`);
    yield { id, hash: `0x${digits.repeat(8)}`, token, from, to, amount: 10n ** 18n + BigInt(id) };
  }
}

async function write() {
  await db.execute(
    'create table streamed (id int, hash bytea, token bytea, "from" bytea, "to" bytea, amount numeric(78, 0))',
  );
  return copyInto(db, table, rows());
}

async function read() {
  let seen = 0;
  for await (const _ of streamRows(db, db.select().from(table))) seen++;
  return seen;
}

const start = performance.now();
const moved = await (direction === 'write' ? write() : read());
const microseconds = (1000 * (performance.now() - start)) / moved;
if (moved !== Number(count)) throw new Error(`expected ${count} rows, got ${moved}`);
console.log(JSON.stringify({ microseconds, megabytes: process.resourceUsage().maxRSS / 1024 }));
await db.$client.end();
