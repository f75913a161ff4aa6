import { expect, test } from 'vitest';
import { connect } from '../../../src/chain/index.js';
import { eventTable } from '../../../src/indexer/index.js';
import { addressOf, TOKEN, topicOf, transferLog, word } from '../../support/made-up-chain.js';
import { live, OTHER, quickRig, SOON } from '../quick-rig.js';

const [vaults, tokens] = ['vaults', 'tokens'].map((name) => eventTable(name, 'event Made(address child)'));
const tables = { vaults, tokens, live };
const [FACTORY, MINT, P, Q, R] = ['factory', 'mint', 'p', 'q', 'r'].map((name) => addressOf(name));
const made = (child, by = FACTORY) => ({ address: by, topics: [topicOf('Made(address)')], data: word(child) });
const pay = (to, value, more = {}) => transferLog(value, { to, ...more });
const factory = { table: vaults, address: FACTORY };
const sources = [{ table: live, address: TOKEN, args: { to: vaults.child } }, factory];

/** A client that keeps each query for transfers, with the values of the logs that it brought. */
function watching(t) {
  const queries = [];
  const handle = async ({ method, params: [filter] }, forward) => {
    if (method !== 'eth_getLogs' || !String(filter.topics?.[0]).includes(transferLog(0).topics[0])) return;
    const reply = await forward();
    queries.push({ ...filter, values: Array.isArray(reply) ? reply.map(({ data }) => Number(data)) : undefined });
    return reply;
  };
  return { queries, chain: connect(t.chain.client(handle)) };
}

test.each([
  ['near the head', 50],
  ['far behind it', 5000],
])('a filter by three children fetches only their logs, from the block that made each, %s', async (_where, head) => {
  const logs = {
    2: [pay(P, 1), pay(OTHER, 90)],
    35: [pay(P, 2), made(P), pay(Q, 3)],
    40: [made(Q), made(R), made(OTHER, MINT), pay(OTHER, 91)],
    41: [pay(Q, 4), pay(R, 5), pay(OTHER, 92, { from: P }), pay(P, 93, { address: OTHER })],
  };
  const t = await quickRig({ tables, logs, head });
  const { queries, chain } = watching(t);
  await t.sync({ sources, chain });
  expect(await t.values()).toEqual([2, 4, 5]);
  expect(queries.flatMap(({ values }) => values).filter((value) => value >= 90)).toEqual([]);
  expect(await t.sync({ sources })).toMatchObject({ blocks: 0 });
});

test('a factory with no child yet fetches nothing, though a node reads an empty list as any', async () => {
  const t = await quickRig({ tables, head: 500 });
  const { queries, chain } = watching(t);
  await t.sync({ sources, chain });
  expect([queries, await t.values()]).toEqual([[], []]);
});

test('a reorg that removes a child removes its logs, and a backfill of the factory adds more', async () => {
  const logs = { 5: [made(R)], 10: [made(P)], 20: [pay(R, 1), pay(P, 2)], 49: [made(Q), pay(Q, 3)] };
  const t = await quickRig({ tables, logs });
  const stop = t.follow({ sources, fromBlock: 10 });
  await expect.poll(t.values, SOON).toEqual([2, 3]);
  t.chain.reorg([[pay(Q, 3)], [pay(P, 4)]]);
  await expect.poll(t.values, SOON).toEqual([2, 4]);
  await stop();
  await t.sync({ sources: [factory] });
  await t.sync({ sources, fromBlock: 10 });
  expect(await t.values()).toEqual([1, 2, 4]);
});

test('the address and several arguments may each come from a column, by name or by position', async () => {
  const logs = {
    5: [made(P), made(Q), pay(P, 1, { from: Q })],
    6: [
      made(TOKEN, MINT),
      pay(P, 2, { from: Q }),
      pay(P, 3),
      pay(R, 4, { from: Q }),
      pay(P, 5, { from: Q, address: OTHER }),
    ],
  };
  const t = await quickRig({ tables, logs });
  const all = (args) => ({
    sources: [{ table: live, address: tokens.child, args }, factory, { table: tokens, address: MINT }],
  });
  await t.sync(all({ from: vaults.child, to: vaults.child }));
  expect(await t.values()).toEqual([2]);
  expect(await t.sync(all([vaults.child, vaults.child]))).toMatchObject({ blocks: 0 });
  await t.sync(all({ from: vaults.child }));
  expect(await t.values()).toEqual([2, 4]);
});

test('a mistaken column is refused', async () => {
  const t = await quickRig({ tables });
  const counted = eventTable('counted', 'event Counted(uint256 indexed n)');
  for (const [given, cause] of [
    [[sources[0]], /"live" takes its addresses from "vaults", which no source of this run fills/],
    [[{ table: live, args: { to: [vaults.child, P] } }, factory], /a column on its own as args.to/],
    [[{ table: live, args: { to: vaults.blockHash } }, factory], /a column of the type address as args.to/],
    [[{ table: live, args: { value: vaults.child } }, factory], /does not index "value"/],
    [[{ table: counted, args: { n: vaults.child } }, factory], /args.n is a uint256/],
    [[{ table: live, args: { to: live.from } }], /in a cycle/],
  ])
    await expect(t.sync({ sources: given })).rejects.toThrow(cause);
});
