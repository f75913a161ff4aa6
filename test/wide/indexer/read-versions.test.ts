// Stored answers on other drivers and Drizzle versions, and those that the first release with `read` stored.
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { eventTable as ownEventTable } from '../../../src/indexer/index.js';
import { give } from '../../indexer/projections/ledger.js';
import { ALL, reading, SUPPLY, storing, supplies } from '../../indexer/projections/reading.js';
import { TRANSFER } from '../../indexer/quick-rig.js';
import { madeUpChain, TOKEN, word } from '../../support/made-up-chain.js';
import { RELEASES } from '../../support/releases.js';
import { rpcError } from '../../support/rpc-proxy.js';
import { toolsProject } from '../../support/tools.js';
import { databaseIn, OTHER_SETUPS } from './other-setups.js';

const release = RELEASES.find(({ commit }) => commit === '9bed1be');

test.skipIf(!release.inHistory)("a rebuild asks only for the node's own errors that a release stored", async () => {
  const replies = { 5: rpcError(3, 'execution reverted'), 48: rpcError(3, 'Unknown block') };
  const t = await reading((block) => replies[block]);
  release.build();
  const old = await import(join(release.folder, 'dist/indexer/index.js'));
  const live = old.eventTable('live', TRANSFER);
  const apply = storing((read, row) => read(row, SUPPLY).catch(() => null));
  const ledger = old.projection({ name: 'ledger', version: 1, from: { live }, into: [supplies], apply });
  await old.sync({ db: t.db, chain: t.node(), sources: [{ table: live }], projections: [ledger] });
  expect(await t.stored()).toEqual(['null', '20', 'null', '49']);

  replies[48] = undefined;
  t.calls.length = 0;
  await t.run(2);
  expect([await t.stored(), t.calls]).toEqual([['supply reverted with no reason', ...ALL.slice(1)], [48]]);
});

describe.each(OTHER_SETUPS)('%s', (_name, aliases, driver) => {
  const project = toolsProject(aliases);

  test('answers are stored, found, deleted by a reorg, and cleared', { timeout: 300_000 }, async () => {
    const { clearResults, eventTable, projection, sync } = await project.import('drizzle-evm/indexer');
    const { connect } = await project.import('drizzle-evm/chain');
    const { integer, pgTable } = await project.import('drizzle-orm/pg-core');
    const db = await databaseIn(project, driver, { live: ownEventTable('live', TRANSFER), supplies });
    const live = eventTable('live', TRANSFER);
    const into = [pgTable('supplies', { block: integer().primaryKey() })];
    const node = madeUpChain({ head: 50, logsAt: (number) => (number === 5 || number === 49) && [give(1, 1)] });
    const apply = ({ events, read }) =>
      Promise.all(events.flatMap(({ row }) => [read(row, SUPPLY), read(row, SUPPLY, { block: 'latest' })]));
    async function callsOf(version) {
      let calls = 0;
      const chain = connect(node.client(({ method }) => (method === 'eth_call' ? word(++calls) : undefined)));
      const projections = [projection({ name: 'ledger', version, from: { live }, into, apply })];
      await sync({ db, chain, sources: [{ table: live }], projections, reorgDepth: 10 });
      return calls;
    }

    expect([await callsOf(1), await callsOf(2)]).toEqual([3, 0]);
    node.reorg([[], [], []], 2);
    await callsOf(2);
    await db.execute(
      `update evm.call_results set address = null, name = null where block_hash > '\\x${'00'.repeat(32)}'`,
    );
    expect(await clearResults(db, { chainId: 1, address: TOKEN, name: 'supply' })).toBe(1);
    expect([await callsOf(3), await callsOf(4), await clearResults(db)]).toEqual([2, 0, 2]);
  });
});
