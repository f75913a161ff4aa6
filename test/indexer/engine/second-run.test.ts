import { expect, test } from 'vitest';
import { connect } from '../../../src/chain/index.js';
import { syncStatus } from '../../../src/indexer/index.js';
import { transferLog } from '../../support/made-up-chain.js';
import { rangeOf } from '../../support/rpc-proxy.js';
import { gated, totalsRig } from '../projections/totals.js';
import { follow, live, quickRig, SOON } from '../quick-rig.js';

test('a run from a later block counts at once, though one from an earlier block was stopped halfway', async () => {
  const t = await quickRig({ head: 5000 });
  const stopping = new AbortController();
  await t.sync({ signal: stopping.signal, onProgress: ({ blocks }) => blocks && stopping.abort() });
  expect((await syncStatus(t.db, live))[0].block).toBeLessThan(4000n);
  await t.sync({ fromBlock: 4400 });
  expect((await syncStatus(t.db, live))[0].block).toBe(5000n);
});

test('a backfill of earlier blocks holds readers and projections back, though a follower has the same source', async () => {
  const logs = { 5: [transferLog(1)], 4000: [transferLog(10)], 4500: [transferLog(100)] };
  const t = await totalsRig({ head: 5000, logs });
  await t.run({}, { fromBlock: 4400 });
  const gate = gated(() => {});
  const pause = (call) => (rangeOf(call)?.to >= 4000 ? gate.apply() : undefined);
  const backfill = t.sync({ toBlock: 4399, chain: connect(t.chain.client(pause)) });
  await expect.poll(t.values, SOON).toEqual([1, 100]);

  t.chain.emit([transferLog(1000)]);
  const stop = follow((more) => t.run({}, more), { fromBlock: 4400 });
  await expect.poll(t.values, SOON).toEqual([1, 100, 1000]);
  await expect.poll(() => t.reports.at(-1).projections?.[0].waitingFor ?? t.seen.includes('1101'), SOON).toBeTruthy();
  expect((await syncStatus(t.db, live))[0].block).toBeLessThan(4000n);

  gate.open();
  await backfill;
  await expect.poll(() => t.seen.at(-1), SOON).toBe('1111');
  await stop();
  expect(t.seen.filter(Boolean)).toEqual(['100', '1111']);
});
