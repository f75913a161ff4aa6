// The cursor, factories and onChange on other drivers and Drizzle versions.
import { describe, expect, test } from 'vitest';
import { eventTable as ownEventTable } from '../../../src/indexer/index.js';
import { TRANSFER } from '../../indexer/quick-rig.js';
import { addressOf, madeUpChain, TOKEN, topicOf, transferLog, word } from '../../support/made-up-chain.js';
import { toolsProject } from '../../support/tools.js';
import { databaseIn, OTHER_SETUPS } from './other-setups.js';

const FACTORY = addressOf('factory');
const tablesBy = (eventTable) => ({
  pools: eventTable('pools', 'event Made(address child)'),
  live: eventTable('live', TRANSFER),
});

describe.each(OTHER_SETUPS)('%s', (_name, aliases, driver) => {
  const project = toolsProject(aliases);

  test('a derived sum stays right through a reorg, a copy and a wider filter', { timeout: 300_000 }, async () => {
    const { eventTable, sync } = await project.import('drizzle-evm/indexer');
    const { connect } = await project.import('drizzle-evm/chain');
    const db = await databaseIn(project, driver, tablesBy(ownEventTable));
    const { pools, live } = tablesBy(eventTable);
    const made = { address: FACTORY, topics: [topicOf('Made(address)')], data: word(TOKEN) };
    const logs = { 4: [transferLog(400)], 5: [transferLog(1), made], 49: [transferLog(2)] };
    const node = madeUpChain({ head: 50, logsAt: (number) => logs[number] });
    let sum = 0n;
    const run = (address) =>
      sync({
        db,
        chain: connect(node.client()),
        sources: [
          { table: pools, address: FACTORY },
          { table: live, address },
        ],
        onChange({ added, removed }) {
          for (const { value } of removed(live)) sum -= value;
          for (const { value } of added(live)) sum += value;
        },
      });

    await run(pools.child);
    await db.execute('alter table live rename to old');
    await db.execute('create table live (like old including all)');
    await db.execute('insert into live table old');
    node.reorg([[transferLog(30)], []]);
    expect([await run(pools.child), sum]).toMatchObject([{ blocks: 2, reorgs: 1 }, 31n]);
    expect([await run(undefined), sum]).toMatchObject([{ rows: 1 }, 431n]);
  });
});
