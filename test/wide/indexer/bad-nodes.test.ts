import { inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import { connect } from '../../../src/chain/index.js';
import { DEEP, rig, transfers } from '../../indexer/rig.js';
import { transfer } from '../../indexer/test-chain.js';
import { DROP, HANG, httpError, rangeOf, rpcError } from '../../support/rpc-proxy.js';
import { A, B, H, rejectionOf } from '../../support/values.js';

const onLogs = (change) => async (call, forward) =>
  call.method === 'eth_getLogs' ? change(await forward(), call) : undefined;

/** Transfers of 1, 2 and 3 in blocks 3, 4 and 35; with `deep`, far behind the head. */
async function chainWithTransfers(deep) {
  const t = await rig();
  await t.emitEach(1, 2);
  await t.chain.mine(30);
  await t.emitEach(3);
  await t.chain.mine(deep ? DEEP + 30 : 1);
  const options = deep ? { toBlock: 60n } : {};
  return { ...t, sync: (more?) => t.sync({ ...options, ...more }) };
}

describe.each([
  ['near the head', false],
  ['far behind the head', true],
])('%s', (_where, deep) => {
  test('copies of a log collapse, and another log at the same index is kept', async () => {
    const t = await chainWithTransfers(deep);
    t.proxy.handle = onLogs((logs) => logs.flatMap((log) => [log, { ...log, data: transfer(9).data }, log]));
    await t.sync();
    const rows = (await t.stored()).filter(({ blockNumber }) => blockNumber === 3n);
    expect(rows).toMatchObject([
      { value: 1n, logIndex: 0n, occurrence: 0n },
      { value: 9n, logIndex: 0n, occurrence: 1n },
    ]);
    expect(await t.values()).toEqual([1, 9, 2, 9, 3, 9]);
  });

  test('logs that are removed, or of another block hash, are not stored', async () => {
    const t = await chainWithTransfers(deep);
    const stray = { logIndex: '0x7', data: transfer(666).data };
    t.proxy.handle = onLogs((logs) =>
      logs.flatMap((log) => {
        if (Number(log.blockNumber) === 3) return [log, { ...log, ...stray, removed: true }];
        return Number(log.blockNumber) === 4
          ? [{ ...log, ...stray, blockHash: H }]
          : [{ ...log, ...stray, blockHash: H }, log];
      }),
    );
    await t.sync();
    expect(await t.stored()).toEqual(await t.chain.transfers());
  });

  test.each([
    ['[]', []],
    ['null', null],
  ])('%s from a lagging node is not taken for "no logs"', async (_answer, answer) => {
    const t = await chainWithTransfers(deep);
    const seen = new Set();
    // The first time that anything is asked for, a node that lacks it answers.
    t.proxy.handle = ({ method, params }) => {
      const question = JSON.stringify([method, params]);
      if (!/Logs|Receipts/.test(method) || seen.has(question)) return undefined;
      seen.add(question);
      return answer;
    };
    await t.sync();
    expect(await t.stored()).toEqual(await t.chain.transfers());
  });
});

test('a log index near 2^32 is stored, and a second filter loses no log to the first', async () => {
  const t = await rig();
  await t.chain.emit([transfer(1, A), transfer(2, B)]);
  t.proxy.handle = onLogs((logs) => logs.map((log) => ({ ...log, logIndex: '0xfffffffe' })));
  for (const from of [A, B]) await t.sync({ sources: [{ table: transfers, args: { from } }] });
  expect(await t.stored()).toMatchObject([1n, 2n].map((value) => ({ value, logIndex: 2n ** 32n - 2n })));
});

test('near the head, a node whose eth_getLogs is always empty and whose blooms are zero hides nothing', async () => {
  const t = await chainWithTransfers(false);
  t.proxy.handle = async ({ method }, forward) => {
    if (method === 'eth_getLogs') return [];
    return method === 'eth_getBlockByNumber' ? { ...(await forward()), logsBloom: `0x${'0'.repeat(512)}` } : undefined;
  };
  await t.sync();
  expect(await t.values()).toEqual([1, 2, 3]);
});

test('a reply that stops at the head of a lagging node is not taken for whole', async () => {
  const t = await chainWithTransfers(true);
  let lagging = true;
  t.proxy.handle = onLogs((logs, call) => {
    if (!lagging || rangeOf(call)?.from !== 0) return logs;
    lagging = false;
    return logs.filter((log) => Number(log.blockNumber) <= 3);
  });
  await t.sync();
  expect([lagging, await t.values()]).toEqual([false, [1, 2, 3]]);
});

test('while no node has the block, the cursor stays before it', async () => {
  const t = await rig();
  await t.emitEach(1);
  t.proxy.handle = ({ method }) => (/Logs|Receipts/.test(method) ? [] : /Receipt/.test(method) ? null : undefined);
  expect((await rejectionOf(t.sync({ fromBlock: 3n, retries: 1 }))).message).toMatch(
    /expected the 1 receipts of block 3, got 0/,
  );
  t.proxy.handle = () => undefined;
  await t.sync();
  expect(await t.values()).toEqual([1]);
});

describe('a limit shrinks the range', () => {
  const hex = (n) => `0x${n.toString(16)}`;

  test.each([
    [
      '-32005 with a range in its data',
      5,
      ({ from }) =>
        rpcError(-32005, 'query returned more than 10000 results', {
          data: { from: hex(from), limit: 10000, to: hex(from + 4) },
        }),
    ],
    [
      '-32602 with a hex range',
      5,
      ({ from }) =>
        rpcError(-32602, `Log response size exceeded. This block range should work: [${hex(from)}, ${hex(from + 4)}]`),
    ],
    [
      '-32602 with a decimal range',
      5,
      ({ from }) => rpcError(-32602, `query exceeds max results 20000, retry with the range ${from}-${from + 4}`),
    ],
    [
      '-32600 in HTTP 400',
      5,
      () => rpcError(-32600, 'You can make eth_getLogs requests with up to a 5 block range', { status: 400 }),
    ],
    ['-32614 in HTTP 413', 5, () => rpcError(-32614, 'eth_getLogs is limited to a 5 range', { status: 413 })],
    ['-32062', 8, () => rpcError(-32062, 'Block range is too large')],
    ['-32008', 8, () => rpcError(-32008, 'Response is too big')],
    [
      '-32000 that suggests a larger range',
      8,
      ({ from }) => rpcError(-32000, `try [${hex(from)}, ${hex(from + 49_999)}]`),
    ],
    ['an error of no known kind', 8, () => rpcError(1, 'no')],
    ['a bare HTTP 413', 8, () => httpError(413)],
    ["a reply past viem's size limit", 8, () => Array(11).fill('0'.repeat(1024 * 1024))],
    ['a timeout', 8, () => HANG],
  ])('%s', async (_error, secondSize, refuse) => {
    const t = await chainWithTransfers(true);
    t.proxy.handle = (call) => (rangeOf(call)?.size > 8 ? refuse(rangeOf(call)) : undefined);
    await t.sync({ retries: 0, chain: connect(t.proxy.url, { timeout: 3000 }) });
    expect(await t.values()).toEqual([1, 2, 3]);
    const sizes = t.proxy.calls.map(rangeOf).flatMap((range) => (range?.from === 0 ? range.size : []));
    expect([...new Set(sizes)]).toEqual([16, secondSize]);
  });

  test.each([
    ['with eth_getBlockReceipts', /Logs/, 'eth_getBlockReceipts'],
    ['without it', /Logs|BlockReceipts/, 'eth_getTransactionReceipt'],
  ])('and at one block its receipts are used, on a node %s', async (_node, refused, used) => {
    const t = await chainWithTransfers(true);
    const errors = {
      eth_getLogs: rpcError(-32005, 'too many logs'),
      eth_getBlockReceipts: rpcError(-32601, 'Method not found'),
    };
    t.proxy.handle = ({ method }) => (refused.test(method) ? errors[method] : undefined);
    await t.sync({ retries: 0 });
    expect(await t.stored()).toEqual(await t.chain.transfers());
    expect(t.proxy.calls.map(({ method }) => method)).toContain(used);
  });

  test('and so does a reply cut off at a round number without a word', async () => {
    const t = await rig();
    for (let block = 0; block < 3; block++) await t.chain.emit(Array.from({ length: 400 }, (_, i) => transfer(i)));
    await t.chain.mine(DEEP);
    t.proxy.handle = onLogs((logs) => logs.slice(0, 1000));
    expect(await t.sync({ toBlock: 10n })).toMatchObject({ rows: 1200 });
  });
});

describe('a rate limit is waited out, and the range kept', () => {
  const headers = { 'retry-after': '1' };

  test.each([
    ['HTTP 429', httpError(429, 'Too Many Requests', headers)],
    [
      'code 429 inside HTTP 200',
      rpcError(429, 'Your app has exceeded its compute units per second capacity', { headers }),
    ],
    ['-32005 about requests', rpcError(-32005, 'daily request count exceeded, request rate limited', { headers })],
    ['-32012 about credits', rpcError(-32012, 'credits limited to 6000/sec', { headers })],
  ])('%s', async (_error, reply) => {
    const t = await chainWithTransfers(true);
    let refused: { at: number };
    t.proxy.handle = (call) => {
      if (refused || rangeOf(call)?.from !== 0) return undefined;
      refused = call;
      return reply;
    };
    await t.sync({ retries: 0, concurrency: 1 });
    const later = t.proxy.calls.slice(t.proxy.calls.indexOf(refused) + 1);
    const again = later.find((call) => rangeOf(call)?.from === 0);
    expect(rangeOf(again)).toEqual(rangeOf(refused));
    // A lower bound, which no slow machine can break.
    expect(again.at - refused.at).toBeGreaterThanOrEqual(1000);
    expect(t.reports.filter(({ retrying }) => retrying)).toHaveLength(1);
    expect(await t.values()).toEqual([1, 2, 3]);
  });
});

test.each([
  [
    'history_pruned',
    rpcError(4444, 'pruned history unavailable'),
    /no longer has this history.*start from a later block/,
  ],
  ['history_pruned', rpcError(-32000, 'data before txNum=2662500000 is not available'), /no longer has this history/],
  ['unauthorized', httpError(401, 'invalid project id'), /refused the credentials.*HTTP 401/],
  ['unauthorized', rpcError(-32600, 'Must be authenticated!'), /refused the credentials.*Must be authenticated/],
])('a follower stops with %s', async (code, reply, message) => {
  const t = await chainWithTransfers(true);
  t.proxy.handle = ({ method }) => (method === 'eth_getLogs' ? reply : undefined);
  expect(await rejectionOf(t.sync({ follow: true }))).toMatchObject({ code, message: expect.stringMatching(message) });
  expect(t.reports.filter(({ retrying }) => retrying)).toEqual([]);
});

test("no error or report holds the URL's key", async () => {
  const t = await rig();
  const key = 'k3y0123456789abcdefSECRET';
  for (const reply of [
    DROP,
    httpError(500, `no route /v2/${key}`),
    rpcError(-32000, `bad ${key}`),
    httpError(401, key),
  ]) {
    t.proxy.handle = ({ method }) => (method === 'eth_getBlockByNumber' ? reply : undefined);
    const error = await rejectionOf(t.sync({ chain: connect(`${t.proxy.url}/v2/${key}`), retries: 1 }));
    expect(inspect([error, t.reports], { depth: null, showHidden: true })).not.toContain('SECRET');
  }
  expect(t.reports.filter(({ retrying }) => retrying)).toHaveLength(3);
});

test('a reply with a malformed log, or of other blocks, is asked for again', async () => {
  const t = await chainWithTransfers(true);
  const faults = [(log) => ({ ...log, address: '0x12' }), (log) => ({ ...log, blockNumber: '0xffff' }), () => 'log'];
  t.proxy.handle = onLogs((logs, call) => (rangeOf(call)?.from === 0 && faults.length ? logs.map(faults.pop()) : logs));
  await t.sync();
  expect([faults, await t.values()]).toEqual([[], [1, 2, 3]]);
});

test.each([
  ['refuses batches', () => rpcError(-32600, 'batch requests are not supported', { status: 400 })],
  ['refuses batches as forbidden', () => httpError(403, 'upgrade your plan')],
  ['answers only part of a batch', ({ params }) => (Number(params[0]) % 2 ? rpcError(-32005, 'limit exceeded') : null)],
])('a node that %s is asked for headers one by one', async (_node, fault) => {
  const t = await chainWithTransfers(true);
  t.proxy.handle = (call) => (call.batched ? fault(call) : undefined);
  await t.sync({ retries: 0 });
  expect(t.proxy.calls.some(({ batched }) => batched)).toBe(true);
  expect(await t.stored()).toEqual(await t.chain.transfers());
});
