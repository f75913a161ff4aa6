import { expect, test, vi } from 'vitest';
import { A } from '../../support/values.js';
import { COUNT, deployProbe, inFrontOf, suiteNode, testChain, transact } from '../node.js';

const node = suiteNode();

/** A probe, and a listener for it that goes through `fault` and fills `seen` in the background. */
async function listen({ fault = () => {}, before = async () => {}, ...options } = {}) {
  const probe = await deployProbe(testChain(node.url));
  const count = (amount) => transact(probe, 'count', [A, 0, amount]);
  await before(count);
  const calls = [];
  const url = await inFrontOf(node, (call, response) => {
    calls.push(call);
    return fault(call, response);
  });
  const chain = testChain(url);
  const seen = [];
  const query = { address: probe.address, fromBlock: probe.receipt.blockNumber, pollInterval: 5, ...options };
  const ended = (async () => {
    for await (const event of chain.watchEvents(COUNT, query)) {
      seen.push(event.removed ? `undo ${event.args.amount}` : Number(event.args.amount));
    }
  })().catch((error) => error);
  const until = (check) => vi.waitFor(check, { timeout: 30_000, interval: 5 });
  /** Resolves once the listener has looked at the node's present state, and acted on it. */
  const settled = () => {
    const from = calls.length;
    return until(() =>
      expect(calls.slice(from).filter(({ params }) => params[0] === 'latest').length).toBeGreaterThan(2),
    );
  };
  return { chain, count, seen, ended, settled, sees: (expected) => until(() => expect(seen).toEqual(expected)) };
}

test('with no fromBlock only new events are reported, and closing the chain ends the loop', async () => {
  const { chain, count, sees, settled, ended } = await listen({ fromBlock: undefined, before: (count) => count(1) });
  await settled();
  await count(2);
  await sees([2]);
  await chain.close();
  expect(await ended).toBeUndefined();
});

test('a reorg takes back its own events, newest first, before their replacements', async () => {
  const { count, sees, settled, seen } = await listen();
  await count(1);
  const snapshot = await node.request('evm_snapshot');
  await count(2);
  await count(3);
  await sees([1, 2, 3]);
  await node.request('evm_revert', [snapshot]);
  await settled();
  expect(seen, 'a lower head alone is no reorg').toEqual([1, 2, 3]);
  await count(4);
  await count(5);
  await sees([1, 2, 3, 'undo 3', 'undo 2', 4, 5]);
});

test('a reorg of blocks that had no events still shows the events of their replacements', async () => {
  const { count, sees, settled } = await listen();
  const snapshot = await node.request('evm_snapshot');
  await node.request('anvil_mine', [2]);
  await settled();
  await node.request('evm_revert', [snapshot]);
  await count(1);
  await count(2);
  await sees([1, 2]);
});

test('a reorg deeper than the blocks kept is an error', async () => {
  const { count, settled, ended } = await listen();
  await settled();
  const snapshot = await node.request('evm_snapshot');
  for (const blocks of [2, 260]) {
    await node.request('anvil_mine', [blocks]);
    await settled();
  }
  await node.request('evm_revert', [snapshot]);
  await count(1);
  await node.request('anvil_mine', [262]);
  expect(await ended).toMatchObject({ code: 'reorg_too_deep' });
});

test('an event waits for its confirmations', async () => {
  const { count, sees, settled, seen } = await listen({ confirmations: 2 });
  await count(1);
  await count(2);
  await settled();
  expect(seen).toEqual([]);
  await count(3);
  await sees([1]);
});

test('no event is lost or repeated across an outage, and each retry is told', async () => {
  let down = false;
  const retries = [];
  const { count, sees } = await listen({
    fault: (_, response) => void (down && response.destroy()),
    onRetry: (error) => retries.push(error.kind),
  });
  await count(1);
  await sees([1]);
  down = true;
  await count(2);
  await vi.waitFor(() => expect(retries.length).toBeGreaterThan(6), { timeout: 30_000 });
  down = false;
  await sees([1, 2]);
  expect(new Set(retries)).toEqual(new Set(['network']));
});

test("the range shrinks to the node's limit", async () => {
  const { sees } = await listen({
    async before(count) {
      for (const amount of [1, 2, 3]) {
        await count(amount);
        await node.request('anvil_mine', [6]);
      }
    },
    fault: ({ method, params: [filter] }) =>
      method === 'eth_getLogs' &&
      filter.toBlock - filter.fromBlock > 2 && { error: { code: -32005, message: 'too wide' } },
  });
  await sees([1, 2, 3]);
});

test('a refusal that lasts ends the loop with its cause', async () => {
  const { ended } = await listen({
    fault: ({ method }) => method === 'eth_getLogs' && { error: { code: 4444, message: 'pruned history' } },
  });
  expect(await ended).toMatchObject({ code: 'rpc_error', rpcCode: 4444 });
});

test('a signal that is already aborted gives nothing, and a bad option is refused at once', async () => {
  const chain = testChain(node.url);
  expect(await chain.watchEvents(COUNT, { signal: AbortSignal.abort() }).next()).toMatchObject({ done: true });
  expect(() => chain.watchEvents(COUNT, { pollInterval: 0 })).toThrow(/pollInterval/);
});
