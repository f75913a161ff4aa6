// A user's program that follows a chain, for tests that kill it.
import { connect } from 'drizzle-evm/chain';
import { eventTable, sync } from 'drizzle-evm/indexer';
import { drizzle } from 'drizzle-orm/node-postgres';

const [url, databaseUrl] = process.argv.slice(2);
const transfers = eventTable('transfers', 'event Transfer(address indexed from, address indexed to, uint256 value)');
const stopping = new AbortController();
process.on('SIGINT', () => stopping.abort());

const db = drizzle(databaseUrl);
await sync({
  db,
  chain: connect(url),
  sources: [{ table: transfers }],
  follow: true,
  pollInterval: 20,
  signal: stopping.signal,
  onProgress: ({ reorgFrom }) => reorgFrom === undefined || console.error('reorg:'),
});
await db.$client.end();
