import { expect, test } from 'vitest';
import { TOKEN, transferLog } from '../../support/made-up-chain.js';
import { live, OTHER, quickRig } from '../quick-rig.js';

async function fromLatest() {
  const t = await quickRig();
  const run = (address) => t.sync({ sources: [{ table: live, address }], fromBlock: 'latest' });
  await run(TOKEN);
  t.chain.emit([transferLog(3)]);
  await run(TOKEN);
  return { ...t, run };
}

test("a table from 'latest' that has lost its cursor goes on from its last row", async () => {
  const t = await fromLatest();
  t.chain.emit([transferLog(4)]);
  t.chain.mine(2);
  await t.rows('delete from evm.sync_state');
  await t.run(TOKEN);
  expect(await t.values()).toEqual([3, 4]);
});

test("a truncated table from 'latest' is filled from its first start, though its filter has changed since", async () => {
  const t = await fromLatest();
  t.chain.emit([transferLog(4)]);
  await t.run([TOKEN, OTHER]);
  await t.rows('truncate live');
  await t.run([TOKEN, OTHER]);
  expect(await t.values()).toEqual([3, 4]);
});
