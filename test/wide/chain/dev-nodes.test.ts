// Hardhat 2, Hardhat 3 and Ganache 7, each run for real.
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { compile } from '../../../examples/compile.js';
import { connect } from '../../../src/chain/index.js';
import { hardhat } from '../../chain/hardhat.js';
import { key, ME, testChain, transact } from '../../chain/node.js';
import { READERS, readersOf } from '../../support/node-readers.js';
import { freePort } from '../../support/ports.js';
import { start } from '../../support/processes.js';
import { toolBin } from '../../support/tools.js';
import { A, rejectionOf } from '../../support/values.js';

const bell = compile(new URL('../../chain/contracts/Bell.sol', import.meta.url), 'Bell');

const NODES = {
  'Hardhat 2': () => hardhat(2),
  'Hardhat 3': () => hardhat(3),
  'Ganache 7': () => (port) => {
    const flags = ['--server.host', '127.0.0.1', '--server.port', String(port), '--logging.quiet'];
    return start(process.execPath, [
      toolBin('ganache', 'ganache'),
      ...flags,
      '--wallet.accounts',
      `${key},0x${(10n ** 22n).toString(16)}`,
    ]);
  },
};

describe.each(Object.keys(NODES))('%s', (name) => {
  const launch = NODES[name]();
  let [running, url] = [undefined, ''];
  const request = (method, ...params) => connect(url).client.request({ method, params }, { retryCount: 0 });
  const mine = (blocks) =>
    name === 'Ganache 7' ? request('evm_mine', { blocks }) : request('hardhat_mine', `0x${blocks.toString(16)}`);
  const deploy = () => testChain(url).deploy({ ...bell, key });

  beforeAll(async () => {
    const port = await freePort();
    [running, url] = [launch(port), `http://127.0.0.1:${port}`];
    const ended = running.done.then(({ stderr }) => expect.fail(`${name} did not start: ${stderr}`));
    await Promise.race([ended, vi.waitFor(() => request('eth_chainId'), { timeout: 200_000, interval: 500 })]);
    const contract = await connect(url).deploy({ ...bell, key });
    // Events before, between and after blocks that are mined in bulk, near the head and far behind it.
    for (const [volume, blocks] of [
      [1, 20],
      [2, 150],
      [3, 20],
      [4, 10],
    ]) {
      await transact(contract, 'ring', [volume]);
      await mine(blocks);
    }
  }, 300_000);
  afterAll(async () => {
    running?.child.kill('SIGKILL');
    await running?.done;
  });

  test.each(READERS)('%s reads through blocks that were mined in bulk', async (reader) => {
    const t = await readersOf(url);
    // The first run ends among them, and the second goes on from there.
    if (reader !== 'watchEvents') expect(await t.values[reader](1, { toBlock: 12 })).toEqual([1]);
    expect(await t.values[reader](4)).toEqual([1, 2, 3, 4]);
  });

  test('a balance and a call are read at the latest block, a fetched one and the pending one', async () => {
    const [chain, contract] = [testChain(url), await deploy()];
    const block = await chain.getBlock();
    const before = await chain.getBalance(ME);
    await transact(contract, 'ring', [9]);
    expect(await chain.getBalance(ME, { block })).toEqual({
      ...before,
      blockNumber: block.number,
      blockHash: block.hash,
    });
    expect((await chain.getBalance(ME)).wei).toBeLessThan(before.wei);
    expect([await contract.call('last', [], { block }), await contract.call('last')]).toEqual([0n, 9n]);
    expect(await chain.getBalance(A, { block: 'pending' })).toMatchObject({
      wei: 0n,
      blockNumber: expect.any(BigInt),
      blockHash: null,
    });
    expect((await chain.getBlock('pending')).number).toEqual(name === 'Ganache 7' ? block.number + 1n : null);
  });

  test('a revert has its reason or its custom error, in a call, before a send, and once mined', async () => {
    const contract = await deploy();
    const mined = async (args) =>
      contract.waitForReceipt(await contract.send('ring', args, { key, gasLimit: 100_000 }));
    for (const attempt of [
      (args) => contract.call('ring', args),
      (args) => contract.send('ring', args, { key }),
      mined,
    ]) {
      expect(await rejectionOf(attempt([0]))).toMatchObject({ code: 'reverted', reason: 'too quiet' });
      expect(await rejectionOf(attempt([101]))).toMatchObject({
        code: 'reverted',
        errorName: 'TooLoud',
        args: { volume: 101n },
      });
    }
  });

  test("a block's receipts and a filter's range are read", async () => {
    const [chain, contract] = [testChain(url), await deploy()];
    const { events, ...receipt } = await transact(contract, 'ring', [5]);
    expect(await chain.getBlockReceipts(receipt.blockNumber)).toEqual([receipt]);
    const filter = await contract.createEventFilter('Transfer', { fromBlock: receipt.blockNumber });
    const next = await transact(contract, 'ring', [6]);
    await mine(1);
    expect(await filter.getChanges()).toEqual([...events, ...next.events]);
  });
});
