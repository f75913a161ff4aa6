import { inspect } from 'node:util';
import { expect, onTestFinished, test, vi } from 'vitest';
import { connect, sendTransaction } from '../../../src/chain/index.js';
import { madeUpChain, transferLog } from '../../support/made-up-chain.js';
import { readersOf } from '../../support/node-readers.js';
import { DROP, HANG, httpError, rpcError, startProxy } from '../../support/rpc-proxy.js';
import { A, rejectionOf } from '../../support/values.js';
import { COUNT, key, testChain } from '../node.js';

/** Two nodes, which can be told apart by their heads: 10 and 11. */
async function twoNodes(second = {}) {
  const chains = [madeUpChain({ head: 10 }), madeUpChain({ head: 11, ...second })];
  const [primary, spare] = await Promise.all(chains.map((chain) => startProxy(chain.upstream)));
  onTestFinished(() => Promise.all([primary.stop(), spare.stop()]));
  const chain = testChain([`${primary.url}/v2/FirstSecret`, `${spare.url}/v2/SecondSecret`]);
  return { chains, primary, spare, chain };
}
const methodsOf = ({ calls }) => calls.map(({ method }) => method);

test.each([
  ['a dropped connection', DROP],
  ['HTTP 503', httpError(503)],
  ['HTTP 502 with a JSON-RPC body', rpcError(-32603, 'upstream failed', { status: 502 })],
  ['HTTP 429', httpError(429)],
  ['HTTP 402', httpError(402)],
  ['a spent quota', rpcError(-32005, 'monthly quota exceeded', { status: 403 })],
])('on %s the next node takes over, and the first is tried again a minute later', async (_fault, reply) => {
  const { chain, primary } = await twoNodes();
  expect(await chain.getBlockNumber()).toBe(10n);
  primary.handle = () => reply;
  expect(await chain.getBlockNumber()).toBe(11n);
  primary.handle = () => undefined;
  expect([await chain.getBlockNumber(), await chain.client.getBlockNumber()]).toEqual([11n, 11n]);
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 61_000 });
  onTestFinished(() => void vi.useRealTimers());
  expect(await chain.getBlockNumber()).toBe(10n);
});

test('a node that is silent from the start is passed over', async () => {
  const { chain, primary } = await twoNodes();
  primary.handle = () => HANG;
  expect(await chain.getBlockNumber()).toBe(11n);
  expect(primary.calls).toHaveLength(1);
});

test.each([rpcError(-32602, 'invalid params'), httpError(401)])(
  'a refusal is the answer, and no outage',
  async (reply) => {
    const { chain, primary, spare } = await twoNodes();
    primary.handle = ({ method }) => (method === 'eth_blockNumber' ? reply : undefined);
    expect(await rejectionOf(chain.getBlockNumber())).toMatchObject({ code: 'rpc_error' });
    expect(methodsOf(spare)).toEqual(['eth_chainId']);
  },
);

test.each([
  rpcError(3, 'execution reverted: daily mint limit'),
  rpcError(-32603, "VM Exception while processing transaction: reverted with reason string 'no credits'"),
])('a revert is the answer, though its reason speaks of a quota', async (reply) => {
  const { chain, primary, spare } = await twoNodes();
  primary.handle = ({ method }) => (method === 'eth_call' ? reply : undefined);
  spare.handle = ({ method }) => (method === 'eth_call' ? '0x' : undefined);
  await expect(chain.call({ to: A })).rejects.toMatchObject({ code: 'reverted' });
  expect(await chain.getBlockNumber()).toBe(10n);
});

test("a query's timeout holds while another query's check of a node is under way", { timeout: 5000 }, async () => {
  const { chain, primary, spare } = await twoNodes();
  await chain.getBlockNumber();
  const asked = new Promise((resolve) => {
    spare.handle = () => resolve(undefined) ?? HANG;
  });
  primary.handle = () => DROP;
  chain.getBlockNumber().catch(() => {});
  await asked;
  expect(await rejectionOf(chain.getBlockNumber({ timeout: 20 }))).toMatchObject({ code: 'rpc_error' });
});

test('a spare of another chain is refused at the first request', async () => {
  const { chain } = await twoNodes({ chainId: 5 });
  const message = expect.stringMatching(/node 1 .* is of chain 1 and node 2 .* of chain 5/);
  expect(await rejectionOf(chain.getBlockNumber())).toMatchObject({ code: 'wrong_chain', message });
});

test.each([
  ['was away at the start', true],
  ['has changed its chain since', false],
])('a spare that %s is checked before it takes over', async (_when, away) => {
  const { chain, chains, primary, spare } = await twoNodes();
  spare.handle = () => (away ? DROP : undefined);
  expect(await chain.getBlockNumber()).toBe(10n);
  chains[1].options.chainId = 5;
  [primary.handle, spare.handle] = [() => DROP, () => undefined];
  expect(await rejectionOf(chain.getBlockNumber())).toMatchObject({ code: 'wrong_chain' });
  expect(methodsOf(spare)).not.toContain('eth_blockNumber');
});

test('when all fail the error names each, holds no key, and asks for the pause that would help', async () => {
  const { chain, primary, spare } = await twoNodes();
  primary.handle = () => httpError(503, 'no route to /v2/FirstSecret or SecondSecret');
  spare.handle = () => httpError(429, '', { 'retry-after': '3' });
  const error = await rejectionOf(chain.getBlockNumber());
  expect(error).toMatchObject({ code: 'rpc_error', httpStatus: 429, retryAfterMs: 3000 });
  expect([primary.url, spare.url].map((url) => error.message.includes(url))).toEqual([true, true]);
  expect(inspect(error, { depth: null })).not.toContain('Secret');
});

test('a transaction that a node may have taken is not sent to the next, and its hash is in the error', async () => {
  const { chain, primary, spare } = await twoNodes();
  const outage = rpcError(-32603, 'upstream timed out', { status: 504 });
  primary.handle = ({ method }) => (method === 'eth_sendRawTransaction' ? outage : undefined);
  const request = { to: A, nonce: 0, gasLimit: 21_000, maxFeePerGas: 2n, maxPriorityFeePerGas: 1n };
  expect((await rejectionOf(sendTransaction(chain, request, key))).message).toMatch(/look for 0x[0-9a-f]{64} before/);
  expect(methodsOf(spare)).not.toContain('eth_sendRawTransaction');
});

test('a filter stays with the node that has it', async () => {
  const { chain, primary, spare } = await twoNodes();
  primary.handle = ({ method }) => ({ eth_newFilter: '0x1', eth_getFilterChanges: DROP })[method];
  spare.handle = ({ method }) => (method === 'eth_getFilterChanges' ? [] : undefined);
  const filter = await chain.createEventFilter(COUNT);
  expect(await rejectionOf(filter.getChanges())).toMatchObject({ kind: 'network' });
});

test('sync goes on through a quota that runs out halfway, with no retry', async () => {
  const chain = madeUpChain({ head: 2000, maxRange: 100, logsAt: (n) => n % 500 === 1 && [transferLog(n)] });
  const [primary, spare] = await Promise.all([startProxy(chain.upstream), startProxy(chain.upstream)]);
  onTestFinished(() => Promise.all([primary.stop(), spare.stop()]));
  primary.handle = () => (primary.calls.length > 30 ? rpcError(-32005, 'daily request count exceeded') : undefined);
  const onProgress = ({ retrying }) => expect(retrying).toBeUndefined();
  const { values } = await readersOf([primary.url, spare.url]);
  expect(await values.sync(4, { onProgress })).toEqual([1, 501, 1001, 1501]);
});

test('an empty list, or a bad node in one, is refused without being shown', () => {
  expect(() => connect([])).toThrow(/at least one node/);
  expect(() => connect(['http://127.0.0.1:1', 'example.test/Secret'])).toThrow(/^node 2: expected an http(?!.*Secret)/);
});
