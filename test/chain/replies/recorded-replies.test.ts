// Replies that geth gave, served again to the requests that our methods make.
import { readdirSync } from 'node:fs';
import { getAddress } from 'ethers';
import { expect } from 'vitest';
import { dataPath, dataTest, readData } from '../../support/chain-data.js';
import { H, rejectionOf } from '../../support/values.js';
import { standIn, testChain } from '../node.js';

/** Calls `check` for each recording of a method, with a chain that gives its reply and a list of what was sent. */
async function replay(method, check) {
  const files = readdirSync(dataPath('rpc', method));
  expect(files.length).toBeGreaterThan(0);
  for (const file of files) {
    const text = readData('rpc', method, file);
    const [{ params }, reply] = [/^>> (.*)/m, /^<< (.*)/m].map((line) => JSON.parse(line.exec(text)[1]));
    const sent = [];
    const url = await standIn((call) => {
      sent.push(call);
      return reply;
    });
    await check({ file, params, ...reply, sent, chain: testChain(url) });
  }
}

const canonicalLog = ({ blockTimestamp: _, ...log }) => ({
  ...log,
  address: getAddress(log.address),
  blockNumber: BigInt(log.blockNumber),
  transactionIndex: BigInt(log.transactionIndex),
  logIndex: BigInt(log.logIndex),
});

function expectBlock(block, raw) {
  expect(block).toMatchObject({
    number: BigInt(raw.number),
    hash: raw.hash,
    miner: getAddress(raw.miner),
    timestamp: new Date(raw.timestamp * 1000),
    baseFeePerGas: raw.baseFeePerGas ? BigInt(raw.baseFeePerGas) : null,
    transactions: raw.transactions.map((entry) =>
      entry.hash
        ? {
            hash: entry.hash,
            from: getAddress(entry.from),
            to: entry.to && getAddress(entry.to),
            value: BigInt(entry.value),
          }
        : entry,
    ),
  });
}

dataTest('recorded blocks of every fork are read', () =>
  replay('eth_getBlockByNumber', async ({ chain, params, result, sent }) => {
    const pending = chain.getBlock(params[0], { transactions: params[1] });
    if (result) expectBlock(await pending, result);
    else await expect(pending).rejects.toMatchObject({ code: 'not_found' });
    expect(sent[0].params).toEqual(params);
  }),
);

dataTest('recorded receipts are read', () =>
  replay('eth_getBlockReceipts', async ({ chain, params, result, sent }) => {
    const pending = chain.getBlockReceipts(params[0]);
    if (result) {
      const expected = result.map((raw) => ({
        transactionHash: raw.transactionHash,
        status: raw.status ? raw.status === '0x1' : null,
        contractAddress: raw.contractAddress && getAddress(raw.contractAddress),
        logs: raw.logs.map(canonicalLog),
      }));
      expect(await pending).toMatchObject(expected);
    } else await expect(pending).rejects.toMatchObject({ code: 'not_found' });
    expect(sent[0].params).toEqual(params);
  }),
);

dataTest('recorded balances are read', () =>
  replay('eth_getBalance', async ({ chain, params: [address, at], result, sent }) => {
    const block = { number: 1n, hash: at?.startsWith('0x') ? at : H };
    expect(await chain.getBalance(address, { block })).toMatchObject({
      address: getAddress(address),
      wei: BigInt(result),
    });
    expect(sent[0].params).toEqual([address, { blockHash: block.hash }]);
  }),
);

dataTest('recorded calls give their data or their reason', () =>
  replay('eth_call', async ({ file, chain, params: [{ gas, input = '0x', ...rest }, block], result, error, sent }) => {
    const pending = chain.call({ ...rest, gasLimit: gas, data: input, block });
    if (error) {
      const reason = file.includes('panic') ? 'an assertion failed' : 'user error';
      expect(await rejectionOf(pending)).toMatchObject({ code: 'reverted', reason, data: error.data });
    } else expect(await pending).toBe(result);
    expect(sent[0].params).toEqual([{ ...rest, gas, data: input }, block]);
  }),
);

dataTest('recorded logs are read, and the queries that geth refused are refused', () =>
  replay('eth_getLogs', async ({ file, chain, params: [{ blockHash, topics, ...rest }], result, error, sent }) => {
    // We spell "any topic" only as null.
    const query = { ...rest, topics: topics?.map((topic) => (topic?.length ? topic : null)) };
    const pending = chain.getLogs({ ...query, block: blockHash });
    if (!error) {
      expect(await pending).toEqual(result.map(canonicalLog));
      expect(sent[0].params).toEqual([{ ...query, blockHash }]);
    } else if (file.includes('future')) {
      await expect(pending).rejects.toMatchObject({ rpcCode: error.code, nodeMessage: error.message });
    } else await expect(pending).rejects.toMatchObject({ code: 'invalid_argument' });
  }),
);

dataTest('mainnet blocks and receipts from before Byzantium to after Pectra are read', async () => {
  for (const number of [468179, 4370006, 13998626, 17034873, 22119617]) {
    const [block, receipts] = ['block', 'receipts'].map((part) =>
      JSON.parse(readData('mainnet', `${number}.${part}.json`)),
    );
    const chain = testChain(
      await standIn(({ method }) => ({ result: method.endsWith('Receipts') ? receipts : block })),
    );
    expectBlock(await chain.getBlock(number, { transactions: true }), block);
    const logs = (await chain.getBlockReceipts(number)).flatMap((receipt) => receipt.logs);
    expect(logs).toMatchObject(receipts.flatMap((receipt) => receipt.logs).map(canonicalLog));
  }
});
