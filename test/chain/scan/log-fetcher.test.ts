import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { connect } from '../../../src/chain/index.js';
import { distinctLogs } from '../../../src/chain/scan/distinct-logs.js';
import { LogFetcher } from '../../../src/chain/scan/log-fetcher.js';
import { logFilter } from '../../../src/chain/scan/log-filter.js';
import { NodeClient, NodeState } from '../../../src/chain/scan/node-client.js';
import { RateLimiter } from '../../../src/chain/transport/rate-limiter.js';
import { Throttle } from '../../../src/chain/transport/retry.js';
import { ADDRESS_WORDINGS, addressOf, madeUpChain, transferLog, WORDINGS, word } from '../../support/made-up-chain.js';
import { DROP, rangeOf, rpcError } from '../../support/rpc-proxy.js';
import { H, rejectionOf } from '../../support/values.js';

const [TRANSFER] = transferLog(0).topics;
const anyTransfer = logFilter(undefined, [TRANSFER]);
const nodeOf = (chain, handle?) =>
  new NodeClient(new NodeState(connect(chain.client(handle)), new Throttle(8, () => {})));

/** Fetches the whole chain, and gives each filter's logs as `[block, data, time]`. */
async function scan(
  chain,
  { filters = [anyTransfer], handle = undefined, recent = false, fetcher = new LogFetcher() } = {},
) {
  const node = nodeOf(chain, handle);
  const found = filters.map(() => []);
  for (let from = 0; from <= chain.head(); ) {
    const to = Math.min(chain.head(), from + fetcher.span(recent) - 1);
    const fetched = await fetcher.fetch(node, { filters, from, to, recent });
    fetched.logs.forEach((logs, i) => {
      for (const [{ blockNumber, data }] of distinctLogs(logs)) {
        found[i].push([blockNumber, data, fetched.blocks.get(blockNumber).timestamp / 1000]);
      }
    });
    from = fetched.to + 1;
  }
  return found;
}
const truth = (chain, filter = { topics: [TRANSFER] }) =>
  chain.logs(filter).map((log) => [Number(log.blockNumber), log.data, Number(log.blockTimestamp)]);
const onLogs = (change) => async (call, forward) =>
  call.method === 'eth_getLogs' ? change(await forward(), call) : undefined;

test('any filters get exactly their logs from a node with any limits', async () => {
  const some = (values) => fc.option(fc.subarray(values, { minLength: 1 }), { nil: undefined });
  const [contracts, parties, events] = [[1, 2, 3, 4, 5, 6].map(addressOf), [1, 2, 3].map(word), [TRANSFER, H]];
  const filter = fc.record({ address: some(contracts), event: fc.constantFrom(...events), party: some(parties) });
  const limit = (most) => fc.option(fc.integer({ min: 1, max: most }), { nil: Number.POSITIVE_INFINITY });
  const node = fc.record({
    maxRange: limit(40),
    maxAddresses: limit(4),
    maxLogs: limit(20),
    blockTimestamp: fc.boolean(),
    wording: fc.constantFrom(...Object.keys(WORDINGS)),
    addressWording: fc.constantFrom(...Object.keys(ADDRESS_WORDINGS)),
  });
  const logOf = (n) => ({
    address: contracts[n % 6],
    topics: [events[(n >> 2) % 2], parties[(n >> 1) % 3]],
    data: word(n),
  });
  const property = fc.asyncProperty(
    fc.array(filter, { minLength: 1, maxLength: 4 }),
    node,
    fc.integer({ min: 1, max: 30 }),
    fc.boolean(),
    async (given, options, gap, recent) => {
      const chain = madeUpChain({
        ...options,
        head: 150,
        logsAt: (n) => n % gap === 0 && [logOf(n / gap), logOf(7 * n + 1)],
      });
      const params = given.map(({ address, event, party }) => ({ address, topics: party ? [event, party] : [event] }));
      const filters = params.map(({ address, topics }) => logFilter(address, topics));
      expect(await scan(chain, { filters, recent })).toEqual(params.map((each) => truth(chain, each)));
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 60 });
});

describe('far behind the head', () => {
  const everyFiftieth = (options?) =>
    madeUpChain({
      head: 5000,
      maxRange: 200,
      blockTimestamp: true,
      logsAt: (n) => n % 50 === 7 && [transferLog(n)],
      ...options,
    });

  test('a node that lags on every other query hides nothing', async () => {
    const chain = everyFiftieth();
    const stuck = chain.frozen(3000);
    let queries = 0;
    const handle = ({ method, params }) =>
      method === 'eth_getLogs' && queries++ % 2 ? stuck(method, params) : undefined;
    expect(await scan(chain, { handle })).toEqual([truth(chain)]);
  });

  test.each([
    ['times in milliseconds', (log) => ({ ...log, blockTimestamp: log.blockTimestamp * 1000 })],
    ['times of 0', (log) => ({ ...log, blockTimestamp: '0x0' })],
    ['times that are a second off', (log) => ({ ...log, blockTimestamp: Number(log.blockTimestamp) - 1 })],
    [
      'times out of order',
      (log) => (Number(log.blockNumber) === 3007 ? { ...log, blockTimestamp: log.blockTimestamp - 1200 } : log),
    ],
  ])("%s give way to the headers'", async (_times, change) => {
    const chain = everyFiftieth();
    expect(await scan(chain, { handle: onLogs((logs) => logs.map?.(change) ?? logs) })).toEqual([truth(chain)]);
  });

  /** Adds a log of a replaced block, one block before each of these. */
  const withStrays = (marks) =>
    onLogs((logs, call) => {
      const stray = (log) => ({
        ...log,
        blockNumber: log.blockNumber - 1,
        blockHash: H,
        ...marks[Number(log.blockNumber)],
      });
      const has = (log) => marks[Number(log.blockNumber)] && log.blockNumber - 1 >= rangeOf(call)?.from;
      return logs.flatMap?.((log) => (has(log) ? [stray(log), log] : log)) ?? logs;
    });

  test('once one log is caught as of another fork, every later one is checked', async () => {
    const chain = everyFiftieth();
    expect(await scan(chain, { handle: withStrays({ 2007: { removed: true }, 4057: {} }) })).toEqual([truth(chain)]);
  });

  test('with verify, every log is checked from the start', async () => {
    const chain = everyFiftieth();
    const fetcher = new LogFetcher({ verify: true });
    expect(await scan(chain, { handle: withStrays({ 4057: {} }), fetcher })).toEqual([truth(chain)]);
  });

  test('a round thousand is not taken for whole, whatever came before', async () => {
    const chain = madeUpChain({ head: 40, blockTimestamp: true, logsAt: (n) => Array(70).fill(transferLog(n)) });
    const handle = onLogs((logs, call) => (rangeOf(call)?.from ? logs.slice(0, 1000) : logs));
    expect((await scan(chain, { handle }))[0]).toHaveLength(41 * 70);
  });

  test('an outage does not shrink the range', async () => {
    const [chain, fetcher] = [everyFiftieth(), new LogFetcher()];
    await scan(chain, { fetcher });
    const span = fetcher.span(false);
    const down = nodeOf(chain, ({ method }) => (method === 'eth_getBlockByNumber' ? undefined : DROP));
    const request = { filters: [anyTransfer], from: 0, to: 1000, recent: false };
    expect(await rejectionOf(fetcher.fetch(down, request))).toMatchObject({ kind: 'network' });
    expect(fetcher.span(false)).toBe(span);
  });

  test('the range grows again after a stretch for which the node refused it', async () => {
    const chain = everyFiftieth({ head: 300_000, maxRange: 10_000, logsAt: (n) => n % 500 === 7 && [transferLog(n)] });
    const busy = (call) =>
      rangeOf(call)?.from < 200 && rangeOf(call).size > 10 ? rpcError(-32005, 'too many results') : undefined;
    await scan(chain, { handle: busy });
    expect(chain.calls.eth_getLogs).toBeLessThan(300);
  });
});

describe('a set of 100,000 addresses', () => {
  const child = (i) => `0x${word(i + 1).slice(-40)}`;
  const children = new Set(Array.from({ length: 100_000 }, (_, i) => child(i)));
  const logsAt = (n) => n % 1000 === 3 && [transferLog(n, { address: child(n) }), transferLog(0)];
  const options = { head: 99_999, maxRange: 10_000, maxAddresses: 1000, blockTimestamp: true, logsAt };

  test('is asked for by topic, in calls that grow with the blocks', async () => {
    const chain = madeUpChain(options);
    const [logs] = await scan(chain, { filters: [logFilter(children, [TRANSFER])] });
    expect(logs).toEqual(truth(chain).filter(([, data]) => data !== word(0)));
    expect(chain.totalCalls()).toBeLessThan(60);
  });

  test('is split where the node takes no query without an address', async () => {
    const chain = madeUpChain({ ...options, head: 1100 });
    const handle = ({ method, params }) =>
      method === 'eth_getLogs' && !params[0].address ? rpcError(-32701, 'specify an address') : undefined;
    const [logs] = await scan(chain, {
      filters: [logFilter(new Set([...children].slice(0, 3000)), [TRANSFER])],
      handle,
    });
    expect(logs.map(([block]) => block)).toEqual([3, 1003]);
    expect(chain.totalCalls()).toBeLessThan(80);
  });

  test('may grow during a fetch, which gives no log without its time', async () => {
    const chain = madeUpChain({ ...options, head: 15, blockTimestamp: false });
    const growing = new Set([...children].slice(10, 3000));
    let queries = 0;
    const handle = ({ method }) => void (method === 'eth_getLogs' && ++queries === 2 && growing.add(child(3)));
    expect(await scan(chain, { filters: [logFilter(growing, [TRANSFER])], handle })).toEqual([[]]);
    expect(growing.has(child(3))).toBe(true);
  });

  test('that is empty takes no query', async () => {
    const chain = madeUpChain({ ...options, head: 100 });
    expect([await scan(chain, { filters: [logFilter(new Set(), [TRANSFER])] }), chain.calls.eth_getLogs]).toEqual([
      [[]],
      undefined,
    ]);
  });
});

test('once a log is seen outside its bloom, a single new block is asked for whatever its bloom', async () => {
  const chain = madeUpChain({ head: 20, logsAt: (n) => n % 10 === 0 && [transferLog(n)] });
  const quiet = chain.upstream('eth_getBlockByNumber', ['0x1', false]).logsBloom;
  const node = nodeOf(chain, async ({ method }, forward) =>
    method === 'eth_getBlockByNumber' ? { ...(await forward()), logsBloom: quiet } : undefined,
  );
  const fetcher = new LogFetcher();
  for (const [from, to] of [
    [5, 12],
    [20, 20],
  ]) {
    expect((await fetcher.fetch(node, { filters: [anyTransfer], from, to, recent: true })).logs[0]).toHaveLength(1);
  }
});

test('with verify, a bloom that has left a log out no longer confirms an empty reply', async () => {
  const chain = madeUpChain({ head: 20, logsAt: (n) => n % 10 === 0 && [transferLog(n)] });
  const quiet = chain.upstream('eth_getBlockByNumber', ['0x1', false]).logsBloom;
  const node = nodeOf(chain, async ({ method, params }, forward) => {
    if (method === 'eth_getBlockByNumber') return { ...(await forward()), logsBloom: quiet };
    return method === 'eth_getLogs' && params[0].blockHash === chain.hash(20) ? [] : undefined;
  });
  const fetcher = new LogFetcher({ verify: true });
  for (const block of [10, 20]) {
    const { logs } = await fetcher.fetch(node, { filters: [anyTransfer], from: block, to: block, recent: true });
    expect(logs[0]).toHaveLength(1);
  }
});

describe('near the head', () => {
  const foreign = (kind) => ({ address: addressOf(kind), topics: [word(kind)] });

  /** The blocks with a transfer that are found at `step` blocks a fetch. */
  async function follow(chain, step, handle?) {
    const [node, fetcher, found] = [nodeOf(chain, handle), new LogFetcher(), []];
    for (let to = step; to <= chain.head(); to += step) {
      const { logs } = await fetcher.fetch(node, { filters: [anyTransfer], from: to - step + 1, to, recent: true });
      found.push(...logs[0].map(({ blockNumber }) => blockNumber));
    }
    return found;
  }

  test('a lagging bloom that happens to match proves nothing on a quiet chain', async () => {
    // Block 12 has the bloom of block 10, which fits it. Block 22 has that of block 20, which rules the transfer out.
    const logs = { 1: [foreign(1)], 10: [foreign(2)], 12: [foreign(2)], 20: [foreign(2)], 22: [transferLog(1)] };
    const chain = madeUpChain({ head: 22, noise: false, bloomLag: 2, logsAt: (n) => logs[n] });
    expect(await follow(chain, 1)).toEqual([22]);
  });

  test('blooms that start to lag are noticed within 200 blocks', async () => {
    const chain = madeUpChain({ head: 210, logsAt: (n) => [n === 205 ? transferLog(1) : foreign(n)] });
    const lagFrom100 = ({ params }) => void (params[0] === '0x64' && Object.assign(chain.options, { bloomLag: 2 }));
    expect(await follow(chain, 1, lagFrom100)).toEqual([205]);
  });

  test('a fetch of four blocks finds a system log that a bloom leaves out, though blooms have matched', async () => {
    const logsAt = (n) => [foreign(n), ...(n === 18 ? [transferLog(1)] : [])];
    const [chain, plain] = [madeUpChain({ head: 20, logsAt }), madeUpChain({ head: 20, logsAt: (n) => [foreign(n)] })];
    const handle = ({ method, params }) =>
      method === 'eth_getBlockByNumber' ? plain.upstream(method, params) : undefined;
    expect(await follow(chain, 4, handle)).toEqual([18]);
  });
});

test('a tag that the node lacks is named, and one that fails once, or later, is only a fault', async () => {
  const chain = madeUpChain({ head: 100, safe: null });
  const passing = [rpcError(-32603, 'internal error')];
  const node = nodeOf(chain, ({ params }) => (params[0] === 'finalized' ? passing.pop() : undefined));
  expect(await rejectionOf(node.header('safe'))).toMatchObject({
    code: 'invalid_argument',
    message: expect.stringContaining("no 'safe' block"),
  });
  expect((await node.header('finalized')).number).toBe(36);
  chain.options.finalized = null;
  expect(await rejectionOf(node.header('finalized'))).toMatchObject({ code: 'rpc_error' });
});

test('under a limit of 25 calls a second, most of them are used and few are refused', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const pace = new RateLimiter();
  let [answered, refused, tokens] = [0, 0, 25];
  for (let millisecond = 0; millisecond < 60_000; millisecond++) {
    vi.advanceTimersByTime(1);
    tokens = Math.min(25, tokens + 0.025);
    if (pace.take(1) > 0) continue;
    if (tokens >= 1) {
      [tokens, answered] = [tokens - 1, answered + 1];
      pace.answered(1);
    } else {
      refused++;
      pace.limited(100);
    }
  }
  expect(answered).toBeGreaterThan(0.9 * 25 * 60);
  expect(refused).toBeLessThan(0.03 * answered);
});
