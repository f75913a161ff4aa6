// Other tests take the made-up chain's word, so it is checked against viem and ox, which share no code with it.
import { Bloom } from 'ox';
import { toEventSelector } from 'viem';
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../../src/chain/index.js';
import { addressOf, madeUpChain, TOKEN, transferLog } from '../support/made-up-chain.js';
import { DROP, httpError, startProxy } from '../support/rpc-proxy.js';
import { rejectionOf } from '../support/values.js';

const million = (options = {}) =>
  madeUpChain({ head: 1_000_000, logsAt: (n) => n % 10_000 === 7 && [transferLog(n)], ...options });

test('blooms, receipts and logs by range and by hash agree', async () => {
  const node = connect(million().client());
  const logs = await node.getLogs({ address: TOKEN, fromBlock: 0n, toBlock: 1_000_000n });
  expect(logs).toHaveLength(100);
  const [log] = logs;
  expect(log.topics[0]).toBe(toEventSelector('Transfer(address,address,uint256)'));
  expect(await node.getLogs({ address: TOKEN, block: log.blockHash })).toEqual([log]);
  expect((await node.getBlockReceipts(7n))[0].logs).toEqual([log]);
  expect((await node.getReceipt(log.transactionHash)).logs).toEqual([log]);

  const bloomAt = (number) => million().upstream('eth_getBlockByNumber', [number, false]).logsBloom;
  const values = [TOKEN, ...log.topics];
  expect(values.map((value) => Bloom.contains(bloomAt('0x7'), value))).toEqual([true, true, true, true]);
  expect(values.map((value) => Bloom.contains(bloomAt('0x8'), value))).toEqual([false, false, false, false]);
});

test('a reorg replaces hashes from the fork on, and a frozen node keeps the old ones', async () => {
  const chain = million();
  chain.emit([transferLog(1)]);
  const [stuck, before] = [chain.frozen(), [chain.hash(1_000_000), chain.hash()]];
  chain.reorg([[], [transferLog(2)]], 1);
  const block = await connect(chain.client()).getBlock(1_000_001n);
  expect(block.parentHash).toBe(before[0]);
  expect(block.hash).not.toBe(before[1]);
  expect(stuck('eth_getBlockByNumber', ['latest', false]).hash).toBe(before[1]);
  expect(chain.logs({ address: TOKEN, fromBlock: 999_999 }).map(({ data }) => Number(data))).toEqual([2]);
});

test('limits and faults read the same with a socket and without', async () => {
  const chain = million({ maxRange: 10_000, wording: 'asked first', maxAddresses: 1 });
  const proxy = await startProxy(chain.upstream);
  onTestFinished(proxy.stop);
  for (const node of [connect(proxy.url), connect(chain.client((call, forward) => proxy.handle(call, forward)))]) {
    const refusalOf = (query) => rejectionOf(node.getLogs({ address: TOKEN, fromBlock: 0n, toBlock: 9n, ...query }));
    proxy.handle = () => undefined;
    expect(await refusalOf({ toBlock: 10_000n })).toMatchObject({
      rpcCode: -32005,
      nodeMessage: 'range 10000 exceeds limit of 10000',
    });
    expect((await refusalOf({ address: [TOKEN, addressOf(1)] })).nodeMessage).toMatch('too many addresses');
    proxy.handle = () => httpError(429, '', { 'retry-after': '2' });
    expect(await refusalOf({})).toMatchObject({ kind: 'http', httpStatus: 429, retryAfterMs: 2000 });
    proxy.handle = () => DROP;
    expect(await refusalOf({})).toMatchObject({ kind: 'network' });
  }
  expect(chain.calls).toEqual({ eth_getLogs: 4 });
});
