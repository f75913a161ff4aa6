import { onTestFinished } from 'vitest';
import { connect } from '../../src/chain/index.js';
import { eventTable, sync } from '../../src/indexer/index.js';
import { createTables } from '../support/create-tables.js';
import { testDatabase } from '../support/database.js';
import { startProxy } from '../support/rpc-proxy.js';
import { follow } from './quick-rig.js';
import { startTestChain, TRANSFER, transfer } from './test-chain.js';

export const transfers = eventTable('transfers', TRANSFER);

/** More blocks than the indexer counts as near the head. */
export const DEEP = 140;

export const inOrder = (db, table = transfers) =>
  db
    .select()
    .from(table)
    .orderBy(table.chainId, table.blockNumber, table.transactionIndex, table.logIndex, table.occurrence);

/** A chain behind a proxy, for the running test. */
export async function proxiedChain(flags?) {
  const chain = await startTestChain(flags);
  const proxy = await startProxy(chain.request);
  onTestFinished(() => proxy.stop().then(chain.stop));
  return { chain, proxy };
}

/** That, a database with the table `transfers`, and ways to sync the one into the other. */
export async function rig({ tables = { transfers }, flags = [], database = undefined } = {}) {
  const { chain, proxy } = await proxiedChain(flags);
  const { db, ...rest } = database ?? (await testDatabase());
  await createTables(db, tables);
  const reports = [];
  const onProgress = (report) => reports.push(report);
  const run = (options = {}) =>
    sync({ db, chain: connect(proxy.url), sources: [{ table: transfers }], pollInterval: 20, onProgress, ...options });

  return {
    ...rest,
    db,
    chain,
    proxy,
    reports,
    sync: run,
    stored: (table?) => inOrder(db, table),
    values: async (table?) => (await inOrder(db, table)).map(({ value }) => Number(value)),
    /** Mines a block for each value, with a transfer of it. */
    async emitEach(...values) {
      for (const value of values) await chain.emit([transfer(value)]);
    },
    follow: (more = {}) => follow(run, more),
  };
}

export const SOON = { timeout: 60_000 };
