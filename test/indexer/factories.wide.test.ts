import { expect, test } from 'vitest';
import { eventTable } from '../../src/indexer/index.js';
import { addressOf, topicOf, transferLog, word } from '../support/made-up-chain.js';
import { live, quickRig } from './quick-rig.js';

test('with 100,000 children, calls grow with the blocks and logs, and not with children × ranges', async () => {
  const pools = eventTable('pools', 'event Made(address child)');
  const [factory, topics] = [addressOf('factory'), [topicOf('Made(address)')]];
  // Every 1,000th of 200,000 blocks makes 500 children, and has a log of the first child, of a new one and of a stranger.
  const logsAt = (number) =>
    number % 1000 === 1 && [
      ...Array.from({ length: 500 }, (_, i) => ({ address: factory, topics, data: word(addressOf(number + i)) })),
      ...[1, number, number + 999].map((child) => transferLog(1, { address: addressOf(child) })),
    ];
  const limits = { maxRange: 10_000, maxAddresses: 1000, blockTimestamp: true };
  const t = await quickRig({ tables: { pools, live }, head: 200_000, logsAt, ...limits });
  const sources = [
    { table: pools, address: factory },
    { table: live, address: pools.child },
  ];
  expect(await t.sync({ sources })).toMatchObject({ rows: 100_000 + 400 });
  console.log('calls', t.chain.calls);
  // A query for each 1,000 children in each of the 20 ranges would be over 1,000.
  expect(t.chain.totalCalls()).toBeLessThan(500);

  t.chain.resetCalls();
  t.chain.emit([transferLog(1, { address: addressOf(199_001) })]);
  expect(await t.sync({ sources })).toMatchObject({ rows: 1, blocks: 1 });
  console.log('calls', t.chain.calls);
  expect(t.chain.totalCalls()).toBeLessThan(10);
}, 300_000);
