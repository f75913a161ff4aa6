import { pgTable } from 'drizzle-orm/pg-core';
import { encodeAbiParameters, parseAbiParameters, toEventSelector } from 'viem';
import { expect, test } from 'vitest';
import { address } from '../../../src/index.js';
import { eventTable } from '../../../src/indexer/index.js';
import { addressOf, topicOf, transferLog, word } from '../../support/made-up-chain.js';
import { rejectionOf } from '../../support/values.js';
import { live, quickRig, SOON } from '../quick-rig.js';

const MADE = 'event Made(address child, uint256 value)';
const [pools, vaults] = ['pools', 'vaults'].map((name) => eventTable(name, MADE));
const tables = { pools, vaults, live };
const [FACTORY, SECOND, P, Q, R] = ['factory', 'second', 'p', 'q', 'r'].map((name) => addressOf(name));

const made = (child, by = FACTORY) => ({
  address: by,
  topics: [topicOf('Made(address,uint256)')],
  data: word(child) + word(0).slice(2),
});
const of = (child, value) => transferLog(value, { address: child });
const sources = [
  { table: live, address: pools.child },
  { table: pools, address: FACTORY },
];

test.each([
  ['near the head', 50],
  ['far behind it', 5000],
])("a child's logs count from the block that made it, %s", async (_where, head) => {
  const logs = {
    4: [of(P, 1)],
    5: [of(P, 2), made(P), of(P, 3), of(Q, 4)],
    40: [made(Q), made(R, SECOND)],
    41: [of(Q, 5), of(R, 6), of(P, 7)],
  };
  const t = await quickRig({ tables, logs, head });
  await t.sync({ sources });
  expect(await t.values()).toEqual([2, 3, 5, 7]);
  expect(await t.sync({ sources: sources.toReversed() })).toMatchObject({ blocks: 0 });
});

test('a chain of factories is followed within one block and one commit', async () => {
  const t = await quickRig({
    tables,
    logs: { 5: [of(Q, 1), made(Q, P), made(P)], 6: [made(R, Q), of(R, 2), of(P, 3)] },
  });
  const calls = [];
  await t.sync({
    sources: [
      { table: live, address: vaults.child },
      { table: vaults, address: pools.child },
      { table: pools, address: FACTORY },
    ],
    onChange: ({ added }) => calls.push([pools, vaults, live].map((table) => added(table).length)),
  });
  expect([calls, await t.values()]).toEqual([[[1, 1, 1]], [1]]);
});

test('a reorg that removes a child removes its logs, though the new chain has them too', async () => {
  const t = await quickRig({ tables, logs: { 5: [made(P)], 49: [made(Q), of(Q, 1)], 50: [of(P, 2)] } });
  const stop = t.follow({ sources });
  await expect.poll(t.values, SOON).toEqual([1, 2]);
  t.chain.reorg([[of(Q, 1), made(R), of(R, 3)], [of(P, 2)]]);
  t.chain.emit([of(Q, 4), of(R, 5)]);
  await expect.poll(t.values, SOON).toEqual([3, 2, 5]);
  expect(await stop()).toMatchObject({ reorgs: 1, blocks: 54 });
});

test('a child table that sat out a reorg, or is added later, catches up', async () => {
  const t = await quickRig({ tables, logs: { 5: [made(P)], 6: [of(P, 1)], 49: [made(Q), of(Q, 2)] } });
  await t.sync({ sources: sources.slice(1) });
  await t.sync({ sources });
  expect(await t.values()).toEqual([1, 2]);
  t.chain.reorg([[made(R)], [of(Q, 3), of(R, 4)]]);
  await t.sync({ sources: sources.slice(1) });
  await t.sync({ sources });
  expect(await t.values()).toEqual([1, 4]);
});

test.each([
  ['an earlier first block', (t) => t.sync({ sources })],
  ['another run', (t) => t.sync({ sources: [{ table: pools }] })],
])('children that %s finds in blocks already read get their logs', async (_what, backFill) => {
  const t = await quickRig({ tables, logs: { 5: [made(P)], 20: [made(Q)], 30: [of(P, 1), of(Q, 2)] } });
  await t.sync({ sources, fromBlock: 10 });
  expect(await t.values()).toEqual([2]);
  await backFill(t);
  await t.sync({ sources, fromBlock: 10 });
  expect(await t.values()).toEqual([1, 2]);
});

test("a factory's table may be renamed with nothing read again, and two may feed one table", async () => {
  const t = await quickRig({
    tables: { pools, live },
    logs: { 5: [made(P)], 20: [made(Q)], 30: [of(P, 1), of(Q, 2)] },
  });
  await t.sync({ sources, fromBlock: 10 });
  await t.rows('alter table pools rename to vaults; create table pools (like vaults including all)');
  const renamed = [
    { table: vaults, address: FACTORY, fromBlock: 10 },
    { table: live, address: vaults.child, fromBlock: 10 },
  ];
  expect(await t.sync({ sources: renamed })).toMatchObject({ blocks: 0 });
  await t.sync({ sources: [...renamed, ...sources] });
  expect(await t.values()).toEqual([1, 2]);
});

test('a child whose row onChange deletes is not followed in later runs', async () => {
  const t = await quickRig({ tables, logs: { 5: [made(P)], 6: [made(Q)] } });
  await t.sync({ sources, onChange: ({ tx }) => tx.execute('delete from pools where block_number = 6') });
  t.chain.emit([of(P, 1), of(Q, 2)]);
  await t.sync({ sources });
  expect(await t.values()).toEqual([1]);
});

test('what cannot be a factory is refused with the cause', async () => {
  const t = await quickRig({ tables: {} });
  const plain = pgTable('plain', { owner: address('owner') });
  const cases = [
    [[{ table: pools, address: pools.child }], /in a cycle: "pools" from "pools"$/],
    [
      [
        { table: pools, address: vaults.child },
        { table: vaults, address: pools.child },
      ],
      /in a cycle: "pools" from "vaults" from "pools"$/,
    ],
    [[sources[0]], /"live" takes its addresses from "pools", which no source of this run fills/],
    [[{ table: live, address: pools.blockHash }], /^sources\[0\]: .* of the type address .* pools.block_hash/],
    [[{ table: live, address: plain.owner }], /a table from eventTable\(\) as address, got plain.owner/],
    [[{ table: live, address: [pools.child, P] }], /a column on its own/],
  ];
  for (const [sources, message] of cases) expect((await rejectionOf(t.sync({ sources }))).message).toMatch(message);
});

test.each([
  ['address[] all', [[P, Q]], (table) => table.all],
  [
    '(address token, address[] pools) key',
    [{ token: R, pools: [P, Q] }],
    (table) => ({ column: table.key, member: 'pools' }),
  ],
  [
    '(uint8, address)[] pairs',
    [
      [
        [1, P],
        [2, Q],
      ],
    ],
    (table) => ({ column: table.pairs, member: '1' }),
  ],
])(
  'the children in %s are followed, in the run that finds them and in later ones',
  async (param, values, addressIn) => {
    const signature = `event Made(${param})`;
    const lists = eventTable('lists', signature);
    const log = {
      address: FACTORY,
      topics: [toEventSelector(signature)],
      data: encodeAbiParameters(parseAbiParameters(param), values),
    };
    const t = await quickRig({
      tables: { lists, live },
      logs: { 5: [log], 6: [of(P, 1), of(R, 2)], 40: [of(Q, 3), of(R, 4)] },
    });
    const both = [
      { table: lists, address: FACTORY },
      { table: live, address: addressIn(lists) },
    ];
    await t.sync({ sources: both, toBlock: 20 });
    await t.sync({ sources: both });
    expect(await t.values()).toEqual([1, 3]);
  },
);

test("a child's fromBlock before its factory's is refused, with the way to its earlier logs", async () => {
  const t = await quickRig({ tables });
  const early = [
    { ...sources[0], fromBlock: 1 },
    { ...sources[1], fromBlock: 5 },
  ];
  expect((await rejectionOf(t.sync({ sources: early }))).message).toMatch(
    /before its factory "pools".*add a source with its address/,
  );
});
