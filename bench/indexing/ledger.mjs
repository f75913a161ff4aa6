import { connect } from 'drizzle-evm/chain';
import { sync } from 'drizzle-evm/indexer';
import { drizzle } from 'drizzle-orm/node-postgres';

const [example, url, databaseUrl, lastBlock, version] = process.argv.slice(2);
const { approvals, ledger, transfers } = await import(example);
const db = drizzle(databaseUrl);
const sources = [{ table: transfers }, { table: approvals }];
const projections = [{ ...ledger, version: Number(version) }];
await sync({ db, chain: connect(url), sources, projections, fromBlock: 1n, toBlock: BigInt(lastBlock) });
console.log(process.resourceUsage().maxRSS / 1024);
await db.$client.end();
