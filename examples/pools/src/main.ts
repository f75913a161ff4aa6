// Runs the indexer and the server in one process.
import { serve } from '@hono/node-server';
import { EvmError, withEvm } from 'drizzle-evm';
import { connect } from 'drizzle-evm/chain';
import { type SyncProgress, sync, syncStatus } from 'drizzle-evm/indexer';
import { drizzle } from 'drizzle-orm/node-postgres';
import { Hono } from 'hono';
import { activity } from './activity.js';
import { config } from './config.js';
import { market } from './market.js';
import { renderMetrics } from './metrics.js';
import { queryRoutes } from './queries.js';
import { whyNotReady } from './ready.js';
import { creations, hours, liquidity, rewards, swaps } from './schema.js';

const db = withEvm(drizzle(config.databaseUrl));
// Without a listener, an idle connection that Postgres closes would end the process.
db.$client.on('error', (error) => console.warn(`Lost a database connection: ${error.message}`));
const chain = connect(config.rpcUrl);
const projections = [market, activity];
let progress: SyncProgress | undefined;

const app = new Hono();
app.route('/', queryRoutes(db));
app.get('/metrics', (c) => c.text(renderMetrics(progress), 200, { 'content-type': 'text/plain; version=0.0.4' }));
app.get('/ready', async (c) => {
  const statuses = await syncStatus(db, projections);
  const problems = projections.flatMap(({ name }) => {
    const reason = whyNotReady(statuses.find((status) => status.name === name && status.chainId === config.chainId));
    return reason ? [{ projection: name, reason }] : [];
  });
  return c.json({ problems }, problems.length > 0 ? 503 : 200);
});
const server = serve({ fetch: app.fetch, hostname: config.host, port: config.port }, ({ port }) =>
  console.log(`Listening on http://${config.host}:${port}`),
);

const stop = new AbortController();
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.abort());

try {
  await sync({
    db,
    chain,
    // The derived tables have no column for the chain, so a node of another one must be refused.
    chainId: config.chainId,
    fromBlock: config.fromBlock,
    sources: [
      { table: creations, address: config.factory },
      { table: liquidity, address: creations.pool },
      { table: swaps, address: creations.pool },
      // Only the rewards that go to a pool, and only until the programme ends.
      { table: rewards, address: config.factory, args: { to: creations.pool }, toBlock: config.rewardsEnd },
      { table: hours, every: { seconds: 3600 } },
    ],
    projections,
    follow: true,
    signal: stop.signal,
    onProgress(report) {
      progress = report;
      if (report.retrying) console.warn(`Retrying: ${report.retrying.message}`);
    },
  });
} catch (error) {
  // The tables belong to other code, as after a newer deployment. No restart helps, so this has its own status.
  const isOutdated = error instanceof EvmError && error.code === 'projection_outdated';
  console.error(isOutdated ? error.message : error);
  process.exitCode = isOutdated ? 3 : 1;
} finally {
  await new Promise((resolve) => server.close(resolve));
  await Promise.all([chain.close(), db.$client.end()]);
}
