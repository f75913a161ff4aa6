import { expect, test } from 'vitest';
import { connect } from '../../../src/chain/index.js';
import { eventTable } from '../../../src/indexer/index.js';
import { live, quickRig } from '../../indexer/quick-rig.js';
import { addressOf, TOKEN, topicOf, transferLog, word } from '../../support/made-up-chain.js';

test('with 100,000 children, calls grow with the blocks and logs, and not with children × ranges', async () => {
  const pools = eventTable('pools', 'event Made(address child)');
  const [factory, topics] = [addressOf('factory'), [topicOf('Made(address)')]];
  // The first 200 blocks make 500 children each. Every 10,000th has a log of a child, and one of a stranger.
  const madeIn = (number) =>
    Array.from({ length: 500 }, (_, i) => ({ address: factory, topics, data: word(addressOf(500 * number + i)) }));
  const logsAt = (number) =>
    number > 0 && number <= 200
      ? madeIn(number)
      : number % 10_000 === 5000 && [number / 10, 1].map((child) => transferLog(1, { address: addressOf(child) }));
  const limits = { maxRange: 10_000, maxAddresses: 1000, blockTimestamp: true };
  const t = await quickRig({ tables: { pools, live }, head: 1_000_000, logsAt, ...limits });
  const sources = [
    { table: pools, address: factory },
    { table: live, address: pools.child },
  ];
  expect(await t.sync({ sources })).toMatchObject({ rows: 100_000 + 100 });
  // A query for each 1,000 children in each of the 100 ranges would make 10,000.
  expect(t.chain.totalCalls()).toBeLessThan(1000);

  t.chain.resetCalls();
  t.chain.emit([transferLog(1, { address: addressOf(100_000) })]);
  expect(await t.sync({ sources })).toMatchObject({ rows: 1, blocks: 1 });
  expect(t.chain.totalCalls()).toBeLessThan(10);
}, 300_000);

test('a filter on an argument by 50,000 children stays within the limits of the node, in few calls', async () => {
  const vaults = eventTable('vaults', 'event Made(address child)');
  const [factory, topics] = [addressOf('factory'), [topicOf('Made(address)')]];
  const logsAt = (number) =>
    number > 0 && number <= 100
      ? Array.from({ length: 500 }, (_, i) => ({ address: factory, topics, data: word(addressOf(500 * number + i)) }))
      : number % 10_000 === 5000 &&
        [number / 20, 1].map((to) => transferLog(to, { to: addressOf(500 + (to > 1 ? to : -to)) }));
  const t = await quickRig({
    tables: { vaults, live },
    head: 1_000_000,
    logsAt,
    maxRange: 10_000,
    blockTimestamp: true,
  });
  let longest = 0;
  const measure = ({ method, params: [filter] }) => {
    if (method === 'eth_getLogs') longest = Math.max(longest, filter.topics?.[2]?.length ?? 0);
  };
  const sources = [
    { table: vaults, address: factory },
    { table: live, address: TOKEN, args: { to: vaults.child } },
  ];
  expect(await t.sync({ sources, chain: connect(t.chain.client(measure)) })).toMatchObject({ rows: 50_000 + 100 });
  expect(await t.values()).not.toContain(1);
  expect(longest).toBeLessThanOrEqual(1000);
  // A query for each 1,000 children in each of the 100 ranges would make 5,000.
  expect(t.chain.totalCalls()).toBeLessThan(1000);
}, 300_000);
