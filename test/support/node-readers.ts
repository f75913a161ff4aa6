// Everything that reads a node, for tests of what must hold for all of them alike.
import { onTestFinished } from 'vitest';
import { connect } from '../../src/chain/index.js';
import { indexNode } from '../../src/indexer/blocks/index-node.js';
import { eventTable, sync } from '../../src/indexer/index.js';
import { createTables } from './create-tables.js';
import { testDatabase } from './database.js';

const TRANSFER = 'event Transfer(address indexed from, address indexed to, uint256 value)';
const transfers = eventTable('transfers', TRANSFER);
const IN_ORDER = 'order by block_number, transaction_index, log_index, occurrence';

export async function readersOf(url) {
  const { db, rows } = await testDatabase();
  await createTables(db, { transfers });
  const chain = connect(url);
  onTestFinished(() => chain.close());
  const column = async (query) => (await rows(query)).map((row) => Object.values(row)[0]);
  const run = (options) => sync({ db, chain, sources: [{ table: transfers }], retries: 0, ...options });
  const index = (options?) => indexNode({ db, node: url, retries: 0, onProgress() {}, ...options });

  /** Each gives the values of the chain's ERC-20 transfers, in order. `watchEvents` stops once it has `count`. */
  const values = {
    async sync(_count, options?) {
      await run(options);
      return column(`select value::int from transfers ${IN_ORDER}`);
    },
    async 'the block indexer'(_count, options?) {
      await index(options);
      return column(`select amount::int from evm.token_transfers ${IN_ORDER}`);
    },
    async watchEvents(count, options?) {
      const seen = [];
      for await (const { args } of chain.watchEvents(TRANSFER, { fromBlock: 0, pollInterval: 1, ...options })) {
        if (seen.push(Number(args.value)) === count) break;
      }
      return seen;
    },
  };
  return { chain, rows, column, index, values };
}

export const READERS = ['sync', 'the block indexer', 'watchEvents'];
