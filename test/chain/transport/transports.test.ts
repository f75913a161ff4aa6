import { createPublicClient, http } from 'viem';
import { describe, expect, test } from 'vitest';
import { compile } from '../../../examples/compile.js';
import { encodeCall } from '../../../src/abi/index.js';
import { defineEvent, RevertError, sendTransaction } from '../../../src/chain/index.js';
import { A, B, H, rejectionOf, V } from '../../support/values.js';
import { COUNT, deployProbe, key, ME, PROBE, suiteNode, TOKEN, testChain, transact } from '../node.js';

const node = suiteNode();
const Count = defineEvent(COUNT);

describe.each([
  ['HTTP', () => node.url],
  ['WebSocket', () => node.wsUrl],
  ['IPC', () => node.ipc],
  ["the user's client", () => createPublicClient({ transport: http(node.url) })],
])('over %s', (_, target) => {
  test('the chain id and accounts are canonical, and the viem client works', async () => {
    const chain = testChain(target());
    expect(await chain.getChainId()).toBe(31337n);
    expect((await chain.getAccounts())[0]).toBe(ME);
    expect(await chain.client.getChainId()).toBe(31337);
  });

  test('a block is the same by tag, number, hash and itself, with its time as a Date', async () => {
    const chain = testChain(target());
    const time = (await chain.getBlock()).timestamp.getTime() + 3_600_000;
    await node.request('evm_mine', [time / 1000]);
    const block = await chain.getBlock('latest');
    expect(block.timestamp).toEqual(new Date(time));
    expect(await chain.getBlockNumber()).toBe(block.number);
    for (const ref of [block.number, Number(block.number), `${block.number}`, block.hash.toUpperCase(), block]) {
      expect(await chain.getBlock(ref)).toEqual(block);
    }
    expect((await chain.getBlock('earliest')).number).toBe(0n);
    await expect(chain.getBlock(10n ** 9n)).rejects.toMatchObject({ code: 'not_found' });
    await expect(chain.getBlock(H)).rejects.toMatchObject({ code: 'not_found' });
  });

  test('a balance is read at a fetched block, and says which block it is for', async () => {
    const chain = testChain(target());
    const before = await chain.getBlock();
    const old = await chain.getBalance(A.toLowerCase());
    expect(old).toMatchObject({ address: A, blockNumber: before.number, blockHash: before.hash });
    const receipt = await chain.waitForReceipt(await sendTransaction(chain, { to: A, value: 5n }, key));
    expect(receipt).toMatchObject({ from: ME, to: A, status: true, gasUsed: 21_000n, contractAddress: null });
    const { blockNumber, blockHash } = receipt;
    expect(await chain.getBalance(A)).toEqual({ address: A, wei: old.wei + 5n, blockNumber, blockHash });
    for (const block of [before, before.hash, before.number]) expect(await chain.getBalance(A, { block })).toEqual(old);
    expect(await chain.getBlockReceipts(blockHash)).toEqual([receipt]);
    const { transactions } = await chain.getBlock(blockNumber, { transactions: true });
    expect(transactions).toMatchObject([{ hash: receipt.transactionHash, from: ME, to: A, value: 5n, type: 2n }]);
  });

  test('a contract is deployed, sent to and called, also at an earlier block', async () => {
    const chain = testChain(target());
    const token = await chain.deploy({ ...compile(TOKEN, 'Token'), args: [V], key });
    expect(token.address).toBe(token.receipt.contractAddress);
    const block = await chain.getBlock();
    const { events } = await transact(token, 'transfer', [A.toLowerCase(), '7']);
    expect(events).toMatchObject([{ name: 'Transfer', address: token.address, args: { from: ME, to: A, value: 7n } }]);
    const bound = chain.contract({ abi: token.abi, address: token.address.toLowerCase() });
    expect(await bound.call('balanceOf', [ME])).toBe(V - 7n);
    expect(await bound.call('balanceOf', [ME], { block })).toBe(V);
    expect(BigInt(await chain.call({ to: token.address, data: encodeCall('balanceOf(address)', [A]) }))).toBe(7n);
  });

  test('a revert carries its reason or its custom error', async () => {
    const probe = await deployProbe(testChain(target()));
    const plain = await rejectionOf(probe.call('fail', [0]));
    expect(plain).toBeInstanceOf(RevertError);
    expect(plain).toMatchObject({ code: 'reverted', reason: 'not today', message: 'fail reverted: not today' });
    const custom = await rejectionOf(probe.send('fail', [1], { key }));
    expect(custom).toMatchObject({ errorName: 'Refused', args: { who: ME, code: 200n }, receipt: undefined });
  });

  test('events are selected by range, block and indexed arguments, and say where they are', async () => {
    const chain = testChain(target());
    const probe = await deployProbe(chain);
    const first = await transact(probe, 'count', [A, 1, -1]);
    const block = await chain.getBlock();
    await transact(probe, 'count', [B, 1, -2]);
    await transact(probe, 'count', [A, 2, -3]);
    const amounts = async (query) =>
      (await chain.getEvents(Count, { address: probe.address, ...query })).map(({ args }) => args.amount);
    expect(await amounts({})).toEqual([-1n, -2n, -3n]);
    expect(await amounts({ args: { who: A.toLowerCase() } })).toEqual([-1n, -3n]);
    expect(await amounts({ args: [null, 1] })).toEqual([-1n, -2n]);
    expect(await amounts({ args: { who: [A, B], kind: 2n } })).toEqual([-3n]);
    expect(await amounts({ fromBlock: block.number + 1n, toBlock: block.number + 1n })).toEqual([-2n]);
    expect(await amounts({ toBlock: block })).toEqual([-1n]);
    expect(await amounts({ block: 'latest' })).toEqual([-3n]);
    expect(await probe.getEvents('Count', { block })).toEqual(first.events);
    expect(first.events[0]).toMatchObject({
      args: { who: A, kind: 1n, amount: -1n },
      blockNumber: block.number,
      blockHash: block.hash,
      transactionHash: block.transactions[0],
      transactionIndex: 0n,
      logIndex: 0n,
    });
  });

  test('an installed filter gives each change once, until it is uninstalled', async () => {
    const probe = await deployProbe(testChain(target()));
    const filter = await probe.createEventFilter('Count', { args: { who: B } });
    await transact(probe, 'count', [A, 1, 1]);
    const { events } = await transact(probe, 'count', [B, 1, 2]);
    // anvil has a block's receipts before it tells its filters of the block, but does so before it mines the next.
    await transact(probe, 'count', [A, 1, 3]);
    expect(await filter.getChanges()).toEqual(events);
    expect(await filter.getChanges()).toEqual([]);
    expect([await filter.uninstall(), await filter.uninstall()]).toEqual([true, false]);
    await expect(filter.getChanges()).rejects.toMatchObject({ code: 'not_found' });
  });

  test('a listener catches up, keeps listening, and ends when aborted', async () => {
    const probe = await deployProbe(testChain(target()));
    const { blockNumber: fromBlock } = await transact(probe, 'count', [A, 1, 1]);
    const stop = new AbortController();
    const seen = [];
    for await (const { args } of probe.watchEvents('Count', { fromBlock, signal: stop.signal, pollInterval: 10 })) {
      seen.push(args.amount);
      if (args.amount < 3n) await transact(probe, 'count', [A, 1, args.amount + 1n]);
      else stop.abort();
    }
    expect(seen).toEqual([1n, 2n, 3n]);
  });

  test('a deployless query reads live state and deploys nothing', async () => {
    const chain = testChain(target());
    const probe = await deployProbe(chain);
    const block = await chain.getBlock();
    const { blockNumber } = await transact(probe, 'store', [V]);
    const query = {
      ...compile(PROBE, 'Survey'),
      constructorTypes: ['address', 'address[]'],
      constructorArgs: [probe.address, [ME, probe.address]],
      returnType: '(uint256,uint256[])',
    };
    expect(await chain.deploylessQuery(query)).toEqual([V, [(await chain.getBalance(ME)).wei, 0n]]);
    expect(await chain.deploylessQuery({ ...query, returnType: 'uint256' })).toBe(V);
    expect(await chain.deploylessQuery({ ...query, returnType: ['uint256'], block })).toEqual([0n]);
    const refused = chain.deploylessQuery({ ...query, constructorArgs: [probe.address, []] });
    await expect(refused).rejects.toMatchObject({ code: 'reverted', errorName: 'Nobody' });
    expect(await chain.getBlockNumber()).toBe(blockNumber);
  });

  test('transactions sent at once from one key all get mined', async () => {
    const chain = testChain(target());
    const hashes = await Promise.all([1, 2, 3, 4, 5].map((value) => sendTransaction(chain, { to: B, value }, key)));
    const receipts = await Promise.all(hashes.map((hash) => chain.waitForReceipt(hash)));
    expect(receipts.map(({ status }) => status)).toEqual([true, true, true, true, true]);
  });
});
