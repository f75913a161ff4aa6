// Things that nodes do with no error, each of which would lose rows.
import { describe, expect, onTestFinished, test } from 'vitest';
import { connect } from '../../../src/chain/index.js';
import { live, quickRig, SOON } from '../../indexer/quick-rig.js';
import { addressOf, madeUpChain, TOKEN, transferLog, word } from '../../support/made-up-chain.js';
import { readersOf } from '../../support/node-readers.js';
import { rpcError, startProxy } from '../../support/rpc-proxy.js';
import { rejectionOf } from '../../support/values.js';

const upTo = (count) => Array.from({ length: count }, (_, n) => n + 1);
const sources = [{ table: live, address: TOKEN }];

async function served(chain, handle?) {
  const proxy = await startProxy(chain.upstream);
  onTestFinished(proxy.stop);
  if (handle) proxy.handle = handle;
  return proxy.url;
}

describe.each([true, false])('where a header has the bloom of an earlier block, with noise %s', (noise) => {
  test.each([{ settles: true }, { chainId: 143 }, { chainId: 987_654 }])(
    'a follower stores every log: %o',
    async (options) => {
      const t = await quickRig({ logs: {}, bloomLag: 3, noise, ...options });
      t.follow({ sources });
      for (const value of [0, 0, 1, 0, 0, 0, 0, 2, 0, 0, 0, 0]) {
        await expect.poll(() => t.reports.at(-1)?.block, SOON).toBe(BigInt(t.chain.head()));
        t.chain.emit(value ? [transferLog(value)] : []);
      }
      await expect.poll(t.values, SOON).toEqual([1, 2]);
    },
  );
});

test('a bloom of the logs that every block has does not pass for proof that blooms are up to date', async () => {
  const t = await quickRig({ logs: { 3: [transferLog(9)] }, head: 5, bloomLag: 2 });
  t.follow({ sources, fromBlock: 5 });
  for (const value of [0, 1, 0, 0, 0]) {
    await expect.poll(() => t.reports.at(-1)?.block, SOON).toBe(BigInt(t.chain.head()));
    t.chain.emit(value ? [transferLog(value)] : []);
  }
  await expect.poll(() => t.reports.at(-1)?.block, SOON).toBe(BigInt(t.chain.head()));
  expect(await t.values()).toEqual([1]);
});

describe('a node that has pruned old receipts', () => {
  const logs = Object.fromEntries(upTo(100).map((n) => [10 * n, [transferLog(n)]]));

  test.each([
    [{}, {}],
    [{ noise: false }, { verify: true }],
    [{ lacks: ['eth_getBlockReceipts'] }, { fromBlock: 890 }],
    [{}, { toBlock: 500 }],
  ])('stops the run, and a full node then fills the table: %o %o', async (node, options) => {
    const t = await quickRig({ logs, head: 2000, prunedBelow: 905, ...node });
    expect((await rejectionOf(t.sync({ sources, ...options }))).code).toBe('history_pruned');
    t.chain.options.prunedBelow = 0;
    await t.sync({ sources });
    expect(await t.values()).toEqual(upTo(100));
  });

  test('is found out though its first transaction has no log, and it has no list of receipts', async () => {
    const t = await quickRig({ logs, head: 2000, prunedBelow: 15, lacks: ['eth_getBlockReceipts'] });
    const noLogIn1 = async ({ method, params }, forward) =>
      method === 'eth_getBlockByNumber' && params[0] === '0x1' ? { ...(await forward()), logsBloom: null } : undefined;
    const run = t.sync({ sources, chain: connect(t.chain.client(noLogIn1)) });
    expect((await rejectionOf(run)).code).toBe('history_pruned');
  });

  test('serves a run that starts after them', async () => {
    const t = await quickRig({ logs, head: 2000, prunedBelow: 905 });
    expect(await t.sync({ sources, fromBlock: 905 })).toMatchObject({ rows: 10 });
  });

  test('is not mistaken for a node that only keeps no index of old transactions', async () => {
    const t = await quickRig({ logs, head: 2000, lacks: ['eth_getBlockReceipts'] });
    const chain = connect(t.chain.client(({ method }) => (method === 'eth_getTransactionReceipt' ? null : undefined)));
    expect(await t.sync({ sources, chain })).toMatchObject({ rows: 100 });
  });
});

describe.each([256, 100, 25])('a node that cuts replies off at %i logs', (cutAt) => {
  test.each([
    ['old blocks', 1000],
    ['recent blocks', 70],
  ])('loses none in %s, also where one block has more', async (_, head) => {
    let value = 0;
    const logs = Object.fromEntries(
      upTo(60).map((n) => [n, upTo(n % 20 === 0 ? 300 : 7).map(() => transferLog(++value))]),
    );
    const t = await quickRig({ logs, head, cutAt });
    await t.sync({ sources });
    expect(await t.values()).toEqual(upTo(value));
  });
});

test('a list is split for a node that refuses ten addresses with HTTP 403, and any query with none', async () => {
  const addresses = upTo(100).map(addressOf);
  const logs = Object.fromEntries(upTo(20).map((n) => [1000 * n, [transferLog(n, { address: addresses[5 * n - 1] })]]));
  const t = await quickRig({ logs, head: 30_000 });
  const isRefused = ({ method, params }) => method === 'eth_getLogs' && !(params[0].address?.length < 10);
  const handle = (call) => (isRefused(call) ? rpcError(-32602, 'Request blocked', { status: 403 }) : undefined);
  await t.sync({ sources: [{ table: live, address: addresses }], chain: connect(await served(t.chain, handle)) });
  expect(await t.values()).toEqual(upTo(20));
  expect(t.chain.totalCalls()).toBeLessThan(1000);
});

describe('one transaction with very many logs', () => {
  const many = (count, more = {}) => ({
    5: upTo(count).map((n) => ({ ...transferLog(n), sameTransaction: true, ...more })),
  });

  test('is stored, though its reply is over 10 MB', async () => {
    const t = await quickRig({ logs: many(18_001), head: 300 });
    expect(await t.sync({ sources, chain: connect(await served(t.chain)) })).toMatchObject({ rows: 18_001 });
  });

  test('stops even a follower, past the limit', async () => {
    const t = await quickRig({ logs: many(1), head: 300 });
    const tooLarge = () => Promise.reject(Object.assign(new Error('too large'), { name: 'ResponseBodyTooLargeError' }));
    const chain = connect(t.chain.client(({ method }) => (/Logs|Receipt/.test(method) ? tooLarge() : undefined)));
    expect(await rejectionOf(t.sync({ sources, chain, follow: true }))).toMatchObject({
      code: 'invalid_length',
      message: expect.stringMatching(/eth_getTransactionReceipt got too large a reply.*128 MB/),
    });
  });
});

const editing = (pattern, edit) => async (call, forward) =>
  pattern.test(call.method) ? JSON.parse(JSON.stringify(await forward()), edit) : undefined;

test("index stores a system transaction whose v is 0, whatever its chainId says, and refuses another chain's", async () => {
  const chain = madeUpChain({ head: 3, logsAt: (n) => n === 2 && [transferLog(1)] });
  const signed = (v) => editing(/BlockBy/, (_, it) => (it?.v ? { ...it, v, chainId: '0x7fffffffffffffee' } : it));
  expect(await (await readersOf(await served(chain, signed('0x0')))).values['the block indexer']()).toEqual([1]);
  expect((await rejectionOf((await readersOf(await served(chain, signed('0x25')))).index())).code).toBe('wrong_chain');
});

test('a log whose topics are null has none, and a log that cannot be read is named by its block', async () => {
  const chain = madeUpChain({
    head: 3,
    noise: false,
    logsAt: (n) => n === 2 && [{ address: TOKEN, topics: [] }, transferLog(1)],
  });
  const topicsAs = (given) => editing(/Logs|Receipt/, (key, it) => (key === 'topics' && it.length === 0 ? given : it));
  expect(await (await readersOf(await served(chain, topicsAs(null)))).values['the block indexer']()).toEqual([1]);
  const t = await quickRig({ logs: { 2: [transferLog(1)] } });
  const broken = connect(t.chain.client(editing(/Logs|Receipt/, (key, it) => (key === 'topics' ? 7 : it))));
  expect((await rejectionOf(t.sync({ chain: broken, retries: 0 }))).message).toMatch(/a log of block 2: topics/);
});

test.each([
  ['a zero block hash', { blockHash: word(0), blockNumber: '0x3' }],
  ['a block past the head', { blockHash: word(1), blockNumber: '0x4' }],
])('waitForReceipt waits for the block of an early receipt, with %s', async (_, early) => {
  const chain = madeUpChain({ head: 3, logsAt: () => [transferLog(1)] });
  const [receipt] = chain.upstream('eth_getBlockReceipts', ['0x3']);
  let asked = 0;
  const handle = ({ method }) =>
    method === 'eth_getTransactionReceipt' && ++asked < 5 ? { ...receipt, ...early } : undefined;
  expect(await connect(chain.client(handle)).waitForReceipt(receipt.transactionHash)).toMatchObject({
    blockHash: chain.hash(3),
  });
});
