import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { buildTransaction, sendTransaction } from '../../../src/chain/index.js';
import { A, H, rejectionOf } from '../../support/values.js';
import { COUNT, deployProbe, key, standIn, suiteNode, testChain, transact } from '../node.js';

describe('a single query', () => {
  const contract = (chain) =>
    chain.contract({ address: A, abi: ['function f() view returns (uint8)', `event ${COUNT}`] });
  const queries = Object.entries({
    getChainId: (chain, options) => chain.getChainId(options),
    getAccounts: (chain, options) => chain.getAccounts(options),
    getBlockNumber: (chain, options) => chain.getBlockNumber(options),
    getBlock: (chain, options) => chain.getBlock(1, options),
    getBlockReceipts: (chain, options) => chain.getBlockReceipts(1, options),
    getBalance: (chain, options) => chain.getBalance(A, options),
    getReceipt: (chain, options) => chain.getReceipt(H, options),
    getLogs: (chain, options) => chain.getLogs(options),
    getEvents: (chain, options) => chain.getEvents(COUNT, options),
    call: (chain, options) => chain.call({ to: A, ...options }),
    deploylessQuery: (chain, options) => chain.deploylessQuery({ bytecode: '0x00', returnType: 'bool', ...options }),
    "a contract's call": (chain, options) => contract(chain).call('f', [], options),
    "a contract's getEvents": (chain, options) => contract(chain).getEvents('Count', options),
  });

  test.each(queries)('%s takes its own timeout and signal', async (_name, query) => {
    const stop = new AbortController();
    const silent = testChain(await standIn(() => {}), { timeout: 600_000 });
    expect(await rejectionOf(query(silent, { timeout: 5 }))).toMatchObject({ kind: 'timeout' });
    const aborting = testChain(await standIn(() => stop.abort('enough')), { timeout: 600_000 });
    expect(await rejectionOf(query(aborting, { signal: stop.signal }))).toBe('enough');
    expect(await rejectionOf(query(silent, { timeout: 0 }))).toMatchObject({ code: 'invalid_argument' });
  });

  test("may wait longer than its connection's others", async () => {
    const chain = testChain(await standIn(() => sleep(60, { result: '0x7' })), { timeout: 5 });
    expect(await chain.getBlockNumber({ timeout: 60_000 })).toBe(7n);
    expect(await rejectionOf(chain.getBlockNumber())).toMatchObject({ kind: 'timeout' });
  });

  test('can still be passed to map', async () => {
    const chain = testChain(await standIn(() => ({ result: null })));
    expect(await Promise.all([H, H].map(chain.getReceipt))).toEqual([null, null]);
  });

  test('with no argument can still be passed to then', async () => {
    const chain = testChain(await standIn(() => ({ result: '0x7' })));
    for (const earlier of [H, 1n, null, [A], { blockNumber: 1n, status: 'success' }]) {
      expect(await Promise.resolve(earlier).then(chain.getBlockNumber)).toBe(7n);
    }
    expect((await rejectionOf(chain.getBlockNumber({ timeOut: 1 }))).message).toMatch('Did you mean timeout?');
  });
});

describe("a filter's range", () => {
  const node = suiteNode();

  test('gives past and new events once each, and none from outside it', async () => {
    const probe = await deployProbe(testChain(node.url));
    const count = (amount) => transact(probe, 'count', [A, 0, amount]);
    await count(1);
    const { blockNumber: fromBlock } = await count(2);
    const filter = await probe.createEventFilter('Count', { fromBlock, toBlock: fromBlock + 1n });
    const upTo = await probe.createEventFilter('Count', { toBlock: fromBlock + 1n });
    for (const amount of [3, 4, 5]) await count(amount);
    const amounts = async (of) => (await of.getChanges()).map(({ args }) => args.amount);
    expect([await amounts(filter), await amounts(filter), await amounts(upTo)]).toEqual([[2n, 3n], [], [3n]]);
    const reversed = probe.createEventFilter('Count', { fromBlock: 2, toBlock: 1 });
    expect(await rejectionOf(reversed)).toMatchObject({ code: 'invalid_argument' });
  });
});

test('a priority fee with no fee cap names the field that is missing', () => {
  expect(() => buildTransaction({ to: A, nonce: 0, chainId: 1, maxPriorityFeePerGas: 1n })).toThrow(
    /^maxFeePerGas is required/,
  );
});

test.each([502, 503, 504])(
  'HTTP %i with a JSON-RPC body is an outage, and a broadcast says its hash',
  async (status) => {
    const url = await standIn(({ method }, response) => {
      if (method === 'eth_chainId') return { result: '0x1' };
      response.statusCode = status;
      return { error: { code: -32000, message: 'upstream reverted to maintenance' } };
    });
    const request = { to: A, nonce: 0, gasLimit: 21_000, maxFeePerGas: 2n, maxPriorityFeePerGas: 1n };
    expect(await rejectionOf(sendTransaction(testChain(url), request, key))).toMatchObject({
      kind: 'http',
      httpStatus: status,
      message: expect.stringMatching(/got no answer from .* look for 0x[0-9a-f]{64} before/),
    });
    const waiting = testChain(url).waitForReceipt(H, { timeout: 50, pollInterval: 5 });
    expect(await rejectionOf(waiting)).toMatchObject({ code: 'not_found' });
  },
);
