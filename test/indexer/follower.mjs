// A user's program that follows a chain and keeps balances and a projection, for tests that kill it.
import { uint256 } from 'drizzle-evm';
import { connect } from 'drizzle-evm/chain';
import { eventTable, projection, sync } from 'drizzle-evm/indexer';
import { sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable } from 'drizzle-orm/pg-core';

const [url, databaseUrl] = process.argv.slice(2);
const transfers = eventTable('transfers', 'event Transfer(address indexed from, address indexed to, uint256 value)');
const stopping = new AbortController();
process.on('SIGINT', () => stopping.abort());

function book(tx, holder, amount) {
  return tx.execute(sql`insert into balances values ('transfers', decode(${holder.slice(2)}, 'hex'), ${String(amount)})
    on conflict (place, holder) do update set amount = balances.amount + excluded.amount`);
}

async function onChange({ tx, added, removed }) {
  const undone = removed(transfers).map(({ from, to, value }) => ({ from: to, to: from, value }));
  for (const { from, to, value } of [...undone, ...added(transfers)]) {
    await book(tx, from, -value);
    await book(tx, to, value);
  }
}

/** Numbers the transfers in the order in which they were applied. */
const numbered = pgTable('numbered', { place: integer().primaryKey(), value: uint256() });
const numbering = projection({
  name: 'numbering',
  version: 1,
  from: { transfers },
  into: [numbered],
  async apply({ tx, events }) {
    const before = await tx.$count(numbered);
    await tx.insert(numbered).values(events.map(({ row }, at) => ({ place: before + at, value: row.value })));
  },
});

const db = drizzle(databaseUrl);
await sync({
  projections: [numbering],
  db,
  chain: connect(url),
  sources: [{ table: transfers }],
  onChange,
  follow: true,
  pollInterval: 20,
  signal: stopping.signal,
  onProgress: ({ reorgFrom }) => reorgFrom === undefined || console.error('reorg:'),
});
await db.$client.end();
