import { connect } from 'drizzle-evm/chain';
import { eventTable, sync } from 'drizzle-evm/indexer';
import { drizzle } from 'drizzle-orm/node-postgres';

const [url, databaseUrl, lastBlock] = process.argv.slice(2);
const table = eventTable('transfers', 'event Transfer(address indexed from, address indexed to, uint256 value)');
const db = drizzle(databaseUrl);
await sync({ db, chain: connect(url), sources: [{ table }], fromBlock: 1n, toBlock: BigInt(lastBlock) });
console.log(process.resourceUsage().maxRSS / 1024);
await db.$client.end();
