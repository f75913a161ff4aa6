// What a run goes on through, but must not pass in silence.
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { eventTable } from '../../src/indexer/index.js';
import { transferLog } from '../support/made-up-chain.js';
import { live, quickRig, unfitLog } from './quick-rig.js';

const warnings = [];
beforeEach(() => {
  warnings.length = 0;
  vi.spyOn(console, 'warn').mockImplementation((warning) => warnings.push(warning));
});
afterEach(() => vi.restoreAllMocks());

test('a first block past the head is warned of, unless it is the next one', async () => {
  const t = await quickRig();
  await t.sync({ fromBlock: 51 });
  expect(warnings).toEqual([]);
  await t.sync({ sources: [{ table: live, fromBlock: 18_000_000n }] });
  expect(warnings).toEqual([expect.stringMatching(/18000000, is past the head of chain \d+, block 50/)]);
});

test('a signature that no log fits is warned of once, with the reason', async () => {
  const plain = eventTable('plain', 'event Transfer(address from, address to, uint256 value)');
  const t = await quickRig({ tables: { plain } });
  expect(await t.sync({ sources: [{ table: plain }] })).toMatchObject({ rows: 0, undecoded: 2 });
  expect(warnings).toEqual([expect.stringMatching(/"plain".*expected 1 topics, got 3.*indexed/)]);
});

test('a log that does not fit is not warned of in a table that has rows', async () => {
  const t = await quickRig({ logs: { 5: [transferLog(1)], 49: [unfitLog()] } });
  await t.sync({ toBlock: 10 });
  expect(await t.sync()).toMatchObject({ rows: 0, undecoded: 1 });
  expect(warnings).toEqual([]);
});

test('an onChange that does not ask about a reset is warned of', async () => {
  const t = await quickRig();
  await t.sync({ onChange() {} });
  await t.rows('truncate live');
  await t.sync({ onChange: ({ reset }) => reset(live) });
  expect(warnings).toEqual([]);
  await t.rows('truncate live');
  await t.sync({ onChange() {} });
  expect(warnings).toEqual([expect.stringMatching(/"live".*did not ask reset/)]);
});

test('an onChange that does not ask what a reorg removed is warned of', async () => {
  const t = await quickRig();
  await t.sync({ onChange() {} });
  t.chain.reorg([[transferLog(3)], []]);
  await t.sync({ onChange: ({ removed }) => removed(live) });
  expect(warnings).toEqual([]);
  t.chain.reorg([[], []]);
  await t.sync({ onChange: ({ added }) => added(live) });
  expect(warnings).toEqual([expect.stringMatching(/"live".*did not ask removed/)]);
});

test("an address that is undefined is warned of, and 'any' is the same filter with no warning", async () => {
  const t = await quickRig();
  await t.sync({ sources: [{ table: live, address: 'any' }] });
  expect([warnings, await t.values()]).toEqual([[], [1, 2]]);
  expect(await t.sync({ sources: [{ table: live, address: undefined }] })).toMatchObject({ blocks: 0 });
  expect(warnings).toEqual([
    expect.stringMatching(/sources\[0\].address is undefined, so "live" gets the logs of every/),
  ]);
});

test('so is an argument that is undefined, and null is the same filter with no warning', async () => {
  const t = await quickRig();
  await t.sync({ sources: [{ table: live, args: { to: null } }] });
  expect(await t.sync({ sources: [{ table: live, args: { to: undefined } }] })).toMatchObject({ blocks: 0 });
  expect(warnings).toEqual([expect.stringMatching(/sources\[0\].args.to is undefined.*write to: null/)]);
});

test('logs leave evm.undecoded_logs once a corrected signature fits them', async () => {
  const wrong = eventTable('live', 'event Transfer(address from, address to, uint256 value)');
  const t = await quickRig({ logs: { 5: [transferLog(1), unfitLog()], 49: [transferLog(2)] } });
  await t.sync({ sources: [{ table: wrong }] });
  await t.sync();
  expect([await t.values(), await t.rows('select log_index::int from evm.undecoded_logs')]).toEqual([
    [1, 2],
    [{ log_index: 1 }],
  ]);
  expect(await t.sync()).toMatchObject({ blocks: 0 });
});
