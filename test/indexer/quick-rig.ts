// As rig.ts, on the made-up chain: for tests of the database's side, where a real node adds only time.
import { drizzle } from 'drizzle-orm/node-postgres';
import pg from 'pg';
import { onTestFinished } from 'vitest';
import { connect } from '../../src/chain/index.js';
import { eventTable, sync } from '../../src/indexer/index.js';
import { createTables } from '../support/create-tables.js';
import { testDatabase } from '../support/database.js';
import { addressOf, madeUpChain, TOKEN, transferLog } from '../support/made-up-chain.js';

export const TRANSFER = 'event Transfer(address indexed from, address indexed to, uint256 value)';
export const live = eventTable('live', TRANSFER);
export const next = eventTable('next', TRANSFER);
export const OTHER = addressOf('other token');
export const SOON = { timeout: 60_000, interval: 20 };

/** A log with the first topic of a transfer, and no other. */
export const unfitLog = () => ({ address: TOKEN, topics: transferLog(0).topics.slice(0, 1), data: '0x' });

/** Follows the head through `run`. Returns a function that stops it and gives the last progress. */
export function follow(run, options) {
  const stopping = new AbortController();
  const running = run({ follow: true, signal: stopping.signal, ...options });
  const stop = () => {
    stopping.abort();
    return running;
  };
  onTestFinished(stop);
  return stop;
}

/** By default a chain of 50 blocks, with a transfer of 1 in block 5 and one of 2 in block 49. */
export async function quickRig({ tables = { live }, logs = undefined, database = undefined, ...options } = {}) {
  const given = logs ?? { 5: [transferLog(1)], 49: [transferLog(2)] };
  const chain = madeUpChain({ head: 50, logsAt: (number) => given[number], ...options });
  const { db, ...rest } = database ?? (await testDatabase());
  await createTables(db, tables);
  const reports = [];
  const onProgress = (report) => reports.push(report);
  const run = (more = {}) =>
    sync({ db, chain: connect(chain.client()), sources: [{ table: live }], pollInterval: 10, onProgress, ...more });

  return {
    ...rest,
    db,
    chain,
    reports,
    sync: run,
    /** The values in a table of transfers, in chain order. */
    values: async (name = 'live') =>
      (
        await rest.rows(
          `select value::int from ${name} order by block_number, transaction_index, log_index, occurrence`,
        )
      ).map(({ value }) => value),
    /** The same database through a pool with these settings of Postgres's. */
    connectWith(settings, config = {}) {
      const flags = Object.entries(settings).map(([name, value]) => `-c ${name}=${value}`);
      const pool = new pg.Pool({ connectionString: rest.url, options: flags.join(' '), ...config }).on(
        'error',
        () => {},
      );
      onTestFinished(() => pool.end());
      return drizzle({ client: pool });
    },
    follow: (more = {}) => follow(run, more),
  };
}
