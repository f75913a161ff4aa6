// Chains whose replies are not quite Ethereum's. Each shape is edited into a made-up chain's replies, or a recorded one's.
import { describe, expect, onTestFinished, test } from 'vitest';
import { dataTest, readData } from '../../support/chain-data.js';
import { madeUpChain, transferLog, word } from '../../support/made-up-chain.js';
import { READERS, readersOf } from '../../support/node-readers.js';
import { rpcError, startProxy } from '../../support/rpc-proxy.js';
import { rejectionOf } from '../../support/values.js';

const hex = (number) => `0x${number.toString(16)}`;
const without = (object, ...names) =>
  Object.fromEntries(Object.entries(object).filter(([name]) => !names.includes(name)));
const ZERO = word(0);

async function serve(upstream, handle?) {
  const proxy = await startProxy(upstream);
  onTestFinished(proxy.stop);
  if (handle) proxy.handle = handle;
  return { proxy, ...(await readersOf(proxy.url)) };
}

/** Transfers of 1 to 4 in block 3, each in a transaction of its own, and of 5 in block 7. */
const fiveTransfers = (options?) =>
  madeUpChain({
    head: 9,
    noise: false,
    logsAt: (n) => ({ 3: [1, 2, 3, 4], 7: [5] })[n]?.map((value) => transferLog(value)),
    ...options,
  });
const FIVE = [1, 2, 3, 4, 5];

/** A handler that edits each block, list of receipts, single receipt and list of logs that the node gives. */
const editing =
  ({ block = (it) => it, receipts = (it) => it, receipt = (it) => it, logs = (it, _call) => it }) =>
  async (call, forward) => {
    const edit = [
      [/BlockBy/, block],
      [/BlockReceipts/, receipts],
      [/TransactionReceipt/, receipt],
      [/Logs/, logs],
    ].find(([method]) => method.test(call.method))?.[1];
    const result = await forward();
    return edit && result && !result.error ? edit(result, call) : result;
  };
const eachTransaction = (edit) => (block) => ({
  ...block,
  transactions: block.transactions.map((it) => (it.hash ? edit(it) : it)),
});
/** Makes every reader take its logs from the receipts. */
const noLogs = () => rpcError(-32005, 'too many logs');

describe('transaction indexes with gaps, and a receipt listed twice, as on Hedera', () => {
  const renumbered = (it) => ({ ...it, transactionIndex: hex([0, 1, 7, 14][Number(it.transactionIndex)]) });
  const at = (receipt, transactionIndex) => ({
    ...receipt,
    transactionIndex,
    logs: receipt.logs.map((log) => ({ ...log, transactionIndex })),
  });
  const hedera = editing({
    block: eachTransaction(renumbered),
    receipts(all) {
      const own = all.map((receipt) => at(receipt, renumbered(receipt).transactionIndex));
      return own.length === 4 ? [at(own[2], '0x6'), ...own, own[0], at(own[3], '0xf')] : own;
    },
    logs: noLogs,
  });

  test.each(READERS)('%s has each log once', async (reader) => {
    const t = await serve(fiveTransfers().upstream, hedera);
    expect(await t.values[reader](5)).toEqual(FIVE);
  });

  test("transactions, logs and receipts have the node's indexes", async () => {
    const t = await serve(fiveTransfers().upstream, hedera);
    await t.index();
    await t.values.sync();
    for (const table of ['evm.transactions', 'evm.logs', 'transfers']) {
      expect(await t.column(`select transaction_index::int from ${table} where block_number = 3 order by 1`)).toEqual([
        0, 1, 7, 14,
      ]);
    }
    expect((await t.chain.getBlockReceipts(3)).map((it) => it.transactionIndex)).toEqual([0n, 1n, 7n, 14n]);
  });
});

test('a transaction of calls, with no value or input, has 0 and nothing, as on Tempo', async () => {
  const tempo = (it) => ({
    ...without(it, 'to', 'value', 'input'),
    type: '0x76',
    calls: [{ to: it.to, input: '0x01' }],
  });
  const t = await serve(fiveTransfers().upstream, editing({ block: eachTransaction(tempo) }));
  await t.index();
  expect(await t.rows('select distinct value::int, length(input) from evm.transactions')).toEqual([
    { value: 0, length: 0 },
  ]);
  expect((await t.chain.getBlock(7, { transactions: true })).transactions).toMatchObject([
    { type: 0x76n, value: 0n, input: '0x' },
  ]);
});

test('a transaction with its signed fields under tx, and no gas, is read, as in EIP-8130', async () => {
  const nested = (it) => ({
    ...without(it, 'to', 'value', 'input', 'gas', 'nonce', 'v', 'r', 's'),
    type: '0x79',
    tx: {
      nonceKey: '0x0',
      nonceSequence: 7,
      gasLimit: 90_000,
      maxFeePerGas: '0x9',
      maxPriorityFeePerGas: '0x2',
      calls: [],
    },
  });
  const t = await serve(fiveTransfers().upstream, editing({ block: eachTransaction(nested) }));
  expect((await t.chain.getBlock(7, { transactions: true })).transactions).toMatchObject([
    { type: 0x79n, to: null, value: 0n, nonce: null, gasLimit: 90_000n, maxFeePerGas: 9n, maxPriorityFeePerGas: 2n },
  ]);
  await t.index();
  expect(await t.column('select distinct value::int from evm.transactions')).toEqual([0]);
});

test('a recipient, a value and a nonce under tx are not taken to be missing', async () => {
  const nested = ({ to, input, ...rest }) => ({
    ...without(rest, 'value', 'nonce', 'gas'),
    type: '0x79',
    tx: { to, input, value: '0x5', nonce: '0x6' },
  });
  const t = await serve(fiveTransfers().upstream, editing({ block: eachTransaction(nested) }));
  const [{ to, value, nonce }] = (await t.chain.getBlock(7, { transactions: true })).transactions;
  expect([to?.toLowerCase(), value, nonce]).toEqual([transferLog(5).address, 5n, 6n]);
});

test("a transaction of Ethereum's own types that lacks its gas is refused", async () => {
  const t = await serve(fiveTransfers().upstream, editing({ block: eachTransaction((it) => without(it, 'gas')) }));
  await expect(t.chain.getBlock(7, { transactions: true })).rejects.toThrow(/gas/);
});

test("a transaction of Ethereum's own types that lacks its value is refused", async () => {
  const t = await serve(fiveTransfers().upstream, editing({ block: eachTransaction((it) => without(it, 'value')) }));
  expect(await rejectionOf(t.index())).toMatchObject({
    code: 'invalid_block',
    message: expect.stringMatching(/value/),
  });
});

describe('a transaction with no receipt, as on Cronos', () => {
  const isSecond = ({ transactionIndex }) => transactionIndex === '0x1';
  const cronos = editing({
    receipts: (all) => all.filter((it) => !isSecond(it)),
    receipt: (it) => (isSecond(it) ? null : it),
    logs: noLogs,
  });

  test.each(READERS)('stops %s with the option that lets it go on', async (reader) => {
    const t = await serve(fiveTransfers().upstream, cronos);
    expect((await rejectionOf(t.values[reader](4))).message).toMatch(
      /allowMissingReceipts \(--allow-missing-receipts\)/,
    );
    expect(await t.values[reader](4, { allowMissingReceipts: true })).toEqual([1, 3, 4, 5]);
  });

  test('is stored with no status and counted, and left out of the receipts', async () => {
    const t = await serve(fiveTransfers().upstream, cronos);
    expect((await t.index({ allowMissingReceipts: true })).counts).toMatchObject({
      transactions: 5,
      missingReceipts: 1,
    });
    expect(await t.column('select status::int from evm.transactions order by block_number, transaction_index')).toEqual(
      [1, null, 1, 1, 1],
    );
    expect((await rejectionOf(t.chain.getBlockReceipts(3))).message).toMatch(/allowMissingReceipts/);
    expect(await t.chain.getBlockReceipts(3, { allowMissingReceipts: true })).toHaveLength(3);
  });
});

describe.each([
  ['leaves out the last receipt, as on Polygon', {}, (all) => all.slice(0, -1)],
  ['lacks eth_getBlockReceipts', { lacks: ['eth_getBlockReceipts'] }, (all) => all],
])('a node that %s is asked for receipts singly', (_node, options, receipts) => {
  const start = () => serve(fiveTransfers(options).upstream, editing({ receipts, logs: noLogs }));

  test.each(READERS)('by %s', async (reader) => {
    expect(await (await start()).values[reader](5)).toEqual(FIVE);
  });

  test('by getBlockReceipts', async () => {
    const [{ chain }, plain] = [await start(), await serve(fiveTransfers().upstream)];
    for (const block of [2, 3, 7])
      expect(await chain.getBlockReceipts(block)).toEqual(await plain.chain.getBlockReceipts(block));
  });
});

describe("the chain's own logs", () => {
  /** Block 7's one transaction is gone from the block, and its log names no transaction but `hash`. */
  function ownLog({ hash, inReceipts, inBloom = true, options = {} }) {
    const is7 = (it) => Number(it.blockNumber ?? it.number) === 7;
    const own = (it) => (is7(it) ? { ...it, ...hash(it) } : it);
    const handle = editing({
      block: (it) =>
        is7(it)
          ? { ...without(it, 'gasLimit'), transactions: [], logsBloom: inBloom ? it.logsBloom : `0x${'0'.repeat(512)}` }
          : it,
      receipts: (all) =>
        all.flatMap((it) => (!is7(it) ? it : inReceipts ? { ...own(it), from: null, logs: it.logs.map(own) } : [])),
      logs: (all) => all.map(own),
    });
    const chain = fiveTransfers(options);
    return serve(chain.upstream, handle);
  }
  const celo = { hash: ({ blockHash }) => ({ transactionHash: blockHash }), inReceipts: true };
  const zkSync = { hash: () => ({ transactionHash: null, transactionIndex: null }), inReceipts: false };

  test.each(READERS)('reach %s from a receipt of the block itself, as on Celo', async (reader) => {
    expect(await (await ownLog(celo)).values[reader](5)).toEqual(FIVE);
  });

  test.each(READERS)('reach %s from no receipt at all, as on zkSync', async (reader) => {
    expect(await (await ownLog(zkSync)).values[reader](5)).toEqual(FIVE);
  });

  test('have a zero hash and the index 0 where they name no transaction', async () => {
    const t = await ownLog(zkSync);
    await t.index();
    expect(
      await t.rows(
        "select encode(transaction_hash, 'hex') hash, transaction_index::int i from evm.logs where block_number = 7",
      ),
    ).toEqual([{ hash: '0'.repeat(64), i: 0 }]);
    expect(await t.chain.getLogs({ block: 7 })).toMatchObject([{ transactionHash: ZERO, transactionIndex: 0n }]);
  });

  test('reach the block indexer from outside the bloom, on a chain that is known for it', async () => {
    const t = await ownLog({ ...zkSync, inBloom: false, options: { chainId: 324 } });
    expect(await t.values['the block indexer'](5)).toEqual(FIVE);
  });

  test('are in the receipts of a block that has no gas limit', async () => {
    const { chain } = await ownLog(celo);
    const block = await chain.getBlock(7);
    expect(block).toMatchObject({ gasLimit: 0n, transactions: [] });
    expect(await chain.getBlockReceipts(7)).toMatchObject([{ transactionHash: block.hash, logs: [{ data: word(5) }] }]);
  });

  test.each([
    ['on a chain that is known for it', { chainId: 137 }, {}],
    ['with verify', {}, { verify: true }],
  ])('are found outside the bloom of a single new block %s', async (_when, options, settings) => {
    const t = await ownLog({ ...zkSync, inBloom: false, options });
    expect(await t.values.sync(1, { fromBlock: 7, toBlock: 7, ...settings })).toEqual([5]);
  });
});

test('a receipt for a transaction that the block does not list is refused', async () => {
  const block = (it) => ({ ...it, transactions: it.transactions.slice(0, 3) });
  const t = await serve(fiveTransfers().upstream, editing({ block }));
  expect((await rejectionOf(t.index())).message).toMatch(
    /a receipt for the transaction .* which block 3 does not list/,
  );
});

test.each(READERS)('a zero parent says nothing to %s', async (reader) => {
  const block = (it) => (Number(it.number) % 4 ? { ...it, parentHash: ZERO } : it);
  const t = await serve(fiveTransfers().upstream, editing({ block }));
  expect(await t.values[reader](5)).toEqual(FIVE);
});

describe('heights with no block', () => {
  /** `answer` is what the node says of one. With `linked`, each block's parent is the last one that there is. */
  function skipping(skipped, answer, linked = true) {
    const chain = fiveTransfers();
    const below = (number) => (skipped.includes(number - 1) ? below(number - 1) : number - 1);
    const relink = editing({
      block: (it) => (linked ? { ...it, parentHash: chain.hash(below(Number(it.number))) } : it),
    });
    return serve(chain.upstream, (call, forward) => {
      const number = /BlockByNumber|BlockReceipts/.test(call.method) && Number(call.params[0]);
      return skipped.includes(number)
        ? answer(() => relink(call, () => forward(call.method, [hex(below(number)), call.params[1]])))
        : relink(call, forward);
    });
  }
  const nullRound = () => rpcError(1, 'requested epoch was a null round (5)');

  describe.each([
    ['null', [1, 4, 5, 6], () => null],
    ["Filecoin's error", [4, 5, 8], nullRound],
    ['the block before', [4, 5], (before) => before()],
    ['null for block 0', [0], () => null],
  ])('that the node answers with %s', (_answer, skipped, answer) => {
    test.each(READERS)('are skipped by %s', async (reader) => {
      expect(await (await skipping(skipped, answer)).values[reader](5)).toEqual(FIVE);
    });

    test('get no row, and are not found', async () => {
      const t = await skipping(skipped, answer);
      // A run that ends on one, and a run that goes on from there.
      await t.index({ toBlock: skipped.at(-1) });
      await t.index();
      const others = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9].filter((number) => !skipped.includes(number));
      expect(await t.column('select number::int from evm.blocks order by 1')).toEqual(others);
      expect(await rejectionOf(t.chain.getBlock(skipped[0]))).toMatchObject({ code: 'not_found' });
    });
  });

  test.each(READERS)("stop %s where the next block's parent is one of them", async (reader) => {
    const t = await skipping([3], () => null, false);
    expect((await rejectionOf(t.values[reader](5))).message).toMatch(/block 3 with null/);
  });
});

describe.each(['old data not available due to pruning', 'height 3 is not available, lowest height is 8'])(
  '%s',
  (words) => {
    test.each([
      ['sync', 'history_pruned'],
      ['the block indexer', 'history_pruned'],
      ['watchEvents', 'rpc_error'],
    ])('stops %s at once', async (reader, code) => {
      const t = await serve(fiveTransfers().upstream, ({ method }) =>
        /Logs|Receipt/.test(method) ? rpcError(-32000, words) : undefined,
      );
      const options = reader === 'watchEvents' ? { onRetry: () => expect.fail('retried') } : { retries: 100 };
      expect(await rejectionOf(t.values[reader](5, options))).toMatchObject({
        code,
        message: expect.stringContaining(words),
      });
    });
  },
);

/** A node whose head is a recorded block. */
async function recorded(folder, number, chainId, edit = (it) => it) {
  const [block, receipts] = ['block', 'receipts'].map((part) => JSON.parse(readData(folder, `${number}.${part}.json`)));
  const transactions = block.transactions.map(edit);
  const byHash = (all, key) => (hash) => all.find((it) => it[key] === hash);
  const whole = (_ref, full) => ({ ...block, transactions: transactions.map((it) => (full ? it : it.hash)) });
  const methods = {
    eth_chainId: () => hex(chainId),
    eth_getBlockByNumber: whole,
    eth_getBlockByHash: whole,
    eth_getBlockReceipts: () => receipts,
    eth_getLogs: () => receipts.flatMap(({ logs }) => logs),
    eth_getTransactionByHash: byHash(transactions, 'hash'),
    eth_getTransactionReceipt: byHash(receipts, 'transactionHash'),
  };
  return { block, receipts, ...(await serve((method, params) => methods[method](...params))) };
}

for (const [folder, number, chainId] of [
  ['chains/base-goerli', 1041847, 84531],
  ['chains/fantom', 2, 250],
  ['chains/polygon', 38102393, 137],
  ['mainnet', 483920, 1],
]) {
  dataTest(`the recorded block ${folder}/${number} is read and indexed`, async () => {
    const t = await recorded(folder, number, chainId);
    const logs = t.receipts.flatMap((it) => it.logs).length;
    expect((await t.index({ fromBlock: number })).counts).toMatchObject({
      transactions: t.block.transactions.length,
      logs,
    });
    const { transactions } = await t.chain.getBlock(number, { transactions: true });
    const expected = transactions.map(({ hash, from, to }) => ({ transactionHash: hash, from, to }));
    expect(await t.chain.getBlockReceipts(number)).toMatchObject(expected);
    expect(await t.chain.getReceipt(transactions[0].hash)).toMatchObject(expected[0]);
  });
}

dataTest('an Optimism deposit with no nonce has null', async () => {
  const t = await recorded('chains/base-goerli', 1041847, 84531, (it) =>
    it.type === '0x7e' ? without(it, 'nonce') : it,
  );
  expect((await t.chain.getBlock(1041847, { transactions: true })).transactions[0]).toMatchObject({
    type: 0x7en,
    nonce: null,
  });
});
