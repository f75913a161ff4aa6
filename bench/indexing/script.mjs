// What a careful user writes without a library: viem's getLogs and Drizzle's insert, fetching one range ahead.
import { drizzle } from 'drizzle-orm/node-postgres';
import { bigint, numeric, pgTable, smallint, text, timestamp } from 'drizzle-orm/pg-core';
import { createPublicClient, http, parseAbiItem } from 'viem';

const [url, databaseUrl, last] = process.argv.slice(2);
const lastBlock = BigInt(last);
const RANGE = 64n;
const BATCH = 1000;

const transfers = pgTable('transfers', {
  chainId: bigint({ mode: 'number' }),
  blockNumber: bigint({ mode: 'bigint' }),
  transactionIndex: bigint({ mode: 'number' }),
  logIndex: bigint({ mode: 'number' }),
  occurrence: smallint(),
  blockHash: text(),
  blockTimestamp: timestamp({ withTimezone: true }),
  transactionHash: text(),
  address: text(),
  from: text(),
  to: text(),
  value: numeric({ mode: 'bigint' }),
});
const db = drizzle(databaseUrl, { casing: 'snake_case' });
await db.execute(`create table transfers (
    chain_id bigint, block_number bigint, transaction_index bigint, log_index bigint, occurrence smallint,
    block_hash text not null, block_timestamp timestamptz not null, transaction_hash text not null,
    address text not null, "from" text not null, "to" text not null, value numeric(78, 0) not null,
    primary key (chain_id, block_number, transaction_index, log_index, occurrence));
  create index on transfers ("from");
  create index on transfers ("to")`);

const client = createPublicClient({ transport: http(url, { timeout: 60_000 }) });
const event = parseAbiItem('event Transfer(address indexed from, address indexed to, uint256 value)');
const fetchFrom = (fromBlock) =>
  client.getLogs({
    event,
    strict: true,
    fromBlock,
    toBlock: fromBlock + RANGE > lastBlock ? lastBlock : fromBlock + RANGE - 1n,
  });

let next = fetchFrom(1n);
for (let from = 1n; from <= lastBlock; from += RANGE) {
  const logs = await next;
  if (from + RANGE <= lastBlock) next = fetchFrom(from + RANGE);
  const rows = logs.map((log) => ({
    ...log,
    ...log.args,
    chainId: 1,
    occurrence: 0,
    blockTimestamp: new Date(1000 * Number(log.blockTimestamp)),
  }));
  await db.transaction(async (tx) => {
    for (let at = 0; at < rows.length; at += BATCH) await tx.insert(transfers).values(rows.slice(at, at + BATCH));
  });
}
console.log(process.resourceUsage().maxRSS / 1024);
await db.$client.end();
