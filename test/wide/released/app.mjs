// An app that runs unchanged under the release and under this checkout: `node app.mjs schema`, or `sync TABLE…`.
import { createRequire } from 'node:module';
import { connect } from 'drizzle-evm/chain';
import { eventTable, sync } from 'drizzle-evm/indexer';
import { drizzle } from 'drizzle-orm/node-postgres';
import { pgSchema } from 'drizzle-orm/pg-core';

const { DATABASE_URL, RPC_URL, TOKEN, OWNER } = process.env;
const app = pgSchema('app');
const tables = {
  transfers: eventTable('transfers', 'event Transfer(address indexed from, address indexed to, uint256 value)'),
  approvals: eventTable('Approvals', 'event Approval(address indexed owner, address indexed spender, uint256 value)', {
    schema: app,
  }),
  pings: eventTable('pings', 'event Ping(uint256 n)'),
  unused: eventTable('unused', 'event Odd(uint8, string indexed name, (address who, string[] tags) meta, int64[] ids)'),
};
const filters = { transfers: { address: TOKEN }, approvals: { args: { owner: OWNER } } };

const [command, ...names] = process.argv.slice(2);
if (command === 'schema') {
  const kit = createRequire(import.meta.url)('drizzle-kit/api');
  const statements = await kit.generateMigration(
    kit.generateDrizzleJson({}),
    kit.generateDrizzleJson({ app, ...tables }),
  );
  console.log(statements.join('\n'));
} else {
  const [db, chain] = [drizzle(DATABASE_URL), connect(RPC_URL)];
  const sources = names.map((name) => ({ table: tables[name], ...filters[name] }));
  const { rows, undecoded, reorgs } = await sync({ db, chain, sources, fromBlock: 0n });
  console.log(JSON.stringify({ rows, undecoded, reorgs }));
  await Promise.all([db.$client.end(), chain.close()]);
}
