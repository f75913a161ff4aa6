// Each kind of source on other drivers and Drizzle versions.
import { describe, expect, test } from 'vitest';
import * as own from '../../../src/indexer/index.js';
import { TRANSFER } from '../../indexer/quick-rig.js';
import { figuresOf } from '../../support/made-up-blocks.js';
import { addressOf, madeUpChain, TOKEN, topicOf, transferLog, word } from '../../support/made-up-chain.js';
import { toolsProject } from '../../support/tools.js';
import { databaseIn, OTHER_SETUPS } from './other-setups.js';

const [FACTORY, VAULT] = ['factory', 'vault'].map((name) => addressOf(name));
const LOGS = {
  4: [{ address: FACTORY, topics: [topicOf('Made(address)')], data: word(VAULT) }],
  5: [transferLog(1, { to: VAULT }), transferLog(2)],
  30: [transferLog(3, { to: VAULT })],
  45: [transferLog(4, { to: VAULT })],
};

const tablesOf = ({ blockTable, eventTable }, transaction) => ({
  vaults: eventTable('vaults', 'event Made(address child)'),
  live: eventTable('live', TRANSFER, { transaction }),
  ticks: blockTable('ticks'),
});

describe.each(OTHER_SETUPS)('%s', (_name, aliases, driver) => {
  const project = toolsProject(aliases);

  test('sources follow a reorg, and added columns are filled', { timeout: 300_000 }, async () => {
    const indexer = await project.import('drizzle-evm/indexer');
    const { connect } = await project.import('drizzle-evm/chain');
    const db = await databaseIn(project, driver, tablesOf(own, ['gasUsed']));
    const node = madeUpChain({ head: 50, logsAt: (number) => LOGS[number] });
    async function run(transaction) {
      const { vaults, live, ticks } = tablesOf(indexer, transaction);
      const sources = [
        { table: vaults, address: FACTORY },
        { table: live, address: TOKEN, args: { to: vaults.child }, toBlock: 40 },
        { table: ticks, every: { blocks: 25 } },
      ];
      await indexer.sync({ db, chain: connect(node.client()), sources });
      return Promise.all([live, ticks].map((table) => db.select().from(table).orderBy(table.blockNumber)));
    }

    await run(['gasUsed']);
    node.reorg([[], []]);
    await db.execute('alter table live add transaction_nonce numeric(78), add transaction_to bytea');
    const [transfers, ticks] = await run(['gasUsed', 'nonce', 'to']);
    expect(ticks.map(({ blockHash }) => blockHash)).toEqual([0, 25, 50].map((number) => node.hash(number)));
    expect(transfers.map(({ value }) => value)).toEqual([1n, 3n]);
    for (const { transactionHash, transactionGasUsed, transactionNonce, transactionTo } of transfers) {
      const { gasUsed, nonce } = figuresOf(transactionHash);
      expect([transactionGasUsed, transactionNonce, transactionTo.toLowerCase()]).toEqual([gasUsed, nonce, TOKEN]);
    }
  });
});
