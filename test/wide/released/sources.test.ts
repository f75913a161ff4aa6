// Sources that a release has filled, taken up by this checkout.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { connect } from '../../../src/chain/index.js';
import * as current from '../../../src/indexer/index.js';
import { quickRig, TRANSFER } from '../../indexer/quick-rig.js';
import { figuresOf } from '../../support/made-up-blocks.js';
import { addressOf, TOKEN, topicOf, transferLog, word } from '../../support/made-up-chain.js';
import { forEachRelease } from './build.js';

const [FACTORY, SECOND, CHILD] = ['factory', 'second', 'child'].map(addressOf);
const made = { address: FACTORY, topics: [topicOf('Made(address)')], data: word(CHILD) };
const logs = { 4: [made], 5: [transferLog(1), transferLog(2, { address: CHILD })] };

/** Runs the sources that `declare` makes with one version's `eventTable`. */
function runner(t, indexer, connectTo) {
  const chain = connectTo(t.chain.client());
  return (declare) => indexer.sync({ db: t.db, chain, sources: declare(indexer.eventTable) });
}

async function rig(folder, tables) {
  const t = await quickRig({ tables, logs });
  const old = await import(join(folder, 'dist/indexer/index.js'));
  const oldChain = await import(join(folder, 'dist/chain/index.js'));
  return { ...t, runOld: runner(t, old, oldChain.connect), run: runner(t, current, connect) };
}

forEachRelease(({ folder }) => {
  const live = (event, options?) => (eventTable) => [{ table: eventTable('live', event, options), address: TOKEN }];
  const tables = { live: current.eventTable('live', TRANSFER) };

  test('a signature that is corrected after the upgrade stops the run', async () => {
    const t = await rig(folder, tables);
    await t.runOld(live(TRANSFER));
    await expect(
      t.run(live('event Transfer(address from, address indexed to, uint256 indexed value)')),
    ).rejects.toThrow(/were decoded as/);
  });

  test('a transaction column that is added with the upgrade is filled', async () => {
    const t = await rig(folder, tables);
    await t.runOld(live(TRANSFER));
    await t.rows('alter table live add transaction_nonce numeric(78)');
    expect(await t.run(live(TRANSFER, { transaction: ['nonce'] }))).toMatchObject({ blocks: 0 });
    const [{ hash, nonce }] = await t.rows(
      "select '0x' || encode(transaction_hash, 'hex') hash, transaction_nonce::text nonce from live",
    );
    expect(BigInt(nonce)).toBe(figuresOf(hash).nonce);
  });
});

forEachRelease(
  ({ folder }) => {
    test.each([
      ['one factory', [FACTORY]],
      ['two factories', [FACTORY, SECOND]],
      ['two factories with the same filter', [FACTORY, FACTORY]],
    ])('the children of %s are not fetched again', async (_, addresses) => {
      const declare = (eventTable) => {
        const table = eventTable('live', TRANSFER);
        return addresses.flatMap((address, at) => {
          const factory = eventTable(`made${at}`, 'event Made(address child)');
          return [
            { table: factory, address },
            { table, address: factory.child, args: { from: addressOf(1) } },
          ];
        });
      };
      const tables = new Set(declare(current.eventTable).map(({ table }) => table));
      const t = await rig(folder, { ...[...tables] });
      await t.runOld(declare);
      expect([await t.run(declare), await t.values()]).toMatchObject([{ blocks: 0 }, [2]]);
    });
  },
  { having: 'src/indexer/events/children.ts' },
);
