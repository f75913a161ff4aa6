// What a node's fault means, where its words suggest something else.
import { expect, onTestFinished, test, vi } from 'vitest';
import { madeUpChain, transferLog } from '../support/made-up-chain.js';
import { httpError, rpcError, startProxy } from '../support/rpc-proxy.js';
import { rejectionOf } from '../support/values.js';
import { testChain } from './node.js';

const TRANSFER = 'Transfer(address indexed from, address indexed to, uint256 value)';
const oneTransfer = (options?) =>
  madeUpChain({ head: 3, noise: false, logsAt: (n) => n === 2 && [transferLog(5)], ...options });

async function served(handle, chain = oneTransfer()) {
  const proxy = Object.assign(await startProxy(chain.upstream), { handle });
  onTestFinished(proxy.stop);
  return proxy.url;
}

const firstEvent = async (chain, options?) =>
  (await chain.watchEvents(TRANSFER, { fromBlock: 0, pollInterval: 1, ...options }).next()).value;

test.each([
  ['a socket that is gone from a folder named "pruned"', async () => `${import.meta.dirname}/geth-pruned/geth.ipc`],
  ['a gateway whose authentication is down', () => served(() => httpError(503, 'authentication service unavailable'))],
])('%s is an outage, so the next node takes over', async (_fault, first) => {
  const chain = testChain([await first(), await served(() => undefined)]);
  expect(await chain.getBlockNumber()).toBe(3n);
});

test.each(['unknown block', 'block not found', 'header not found'])(
  'a log that is in no receipt is not lost to a lagging node that says "%s"',
  async (words) => {
    let refusals = 3;
    const chain = oneTransfer();
    const client = chain.client(async ({ method, params }, forward) => {
      if (method === 'eth_getLogs') return params[0].blockHash && refusals-- > 0 ? rpcError(-32000, words) : undefined;
      if (method === 'eth_getBlockReceipts') return [];
      return { ...(await forward()), transactions: [] };
    });
    const signal = AbortSignal.timeout(5000);
    const event = await firstEvent(testChain(client), { fromBlock: 2, confirmations: 1, signal });
    expect(event).toMatchObject({ args: { value: 5n } });
  },
);

test('a listener goes on when the clock is set back', async () => {
  onTestFinished(() => void vi.useRealTimers());
  const client = oneTransfer().client(() => void vi.setSystemTime(Date.now() - 3_600_000));
  expect(await firstEvent(testChain(client), { signal: AbortSignal.timeout(5000) })).toMatchObject({ blockNumber: 2n });
});

test.each([
  ['its signal', (_chain, stop) => stop.abort(new Error('enough')), /enough/],
  ['closing the chain', (chain) => chain.close(), /the chain was closed/],
])('getBlockReceipts is ended by %s while it waits out a rate limit', { timeout: 5000 }, async (_how, end, message) => {
  const stop = new AbortController();
  const limit = ({ method }) => {
    if (method !== 'eth_getTransactionReceipt') return undefined;
    setTimeout(() => end(chain, stop), 30);
    return httpError(429, '', { 'retry-after': '600' });
  };
  const chain = testChain(oneTransfer({ lacks: ['eth_getBlockReceipts'] }).client(limit));
  expect((await rejectionOf(chain.getBlockReceipts(2, { signal: stop.signal }))).message).toMatch(message);
});

test('a height with no block has no receipts, though the node gives those of the block before', async () => {
  const client = oneTransfer().client(({ method, params }, forward) =>
    forward(method, params[0] === '0x3' ? params.with(0, '0x2') : params),
  );
  expect(await rejectionOf(testChain(client).getBlockReceipts(3))).toMatchObject({ code: 'not_found' });
});
