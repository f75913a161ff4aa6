import { inspect } from 'node:util';
import { computeAddress, Transaction, Wallet } from 'ethers';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  addressFromKey,
  buildTransaction,
  encodeTransaction,
  sendTransaction,
  signTransaction,
} from '../../../src/chain/index.js';
import { A, H, MISTYPED, rejectionOf, seeded, thrownBy } from '../../support/values.js';
import { inFrontOf, key, ME, suiteNode, testChain } from '../node.js';

const ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n;
const word = (number) => `0x${number.toString(16).padStart(64, '0')}`;
const request = { to: A, nonce: 0, chainId: 1, gasLimit: 21_000, maxFeePerGas: 10n ** 12n };

test('signing agrees with ethers, byte for byte', async () => {
  const hex = (minLength, maxLength = minLength) =>
    fc.uint8Array({ minLength, maxLength }).map((bytes) => `0x${Buffer.from(bytes).toString('hex')}`);
  const uint = (bits, min = 0n) => fc.bigInt({ min, max: 2n ** BigInt(bits) - 1n });
  const transactions = fc.record({
    to: fc.option(hex(20)),
    data: hex(1, 200),
    nonce: uint(53).map(Number),
    chainId: uint(64, 1n),
    value: uint(256),
    gasLimit: uint(64),
    maxFeePerGas: uint(256, 2n ** 40n),
    maxPriorityFeePerGas: uint(40),
    accessList: fc.array(fc.record({ address: hex(20), storageKeys: fc.array(hex(32), { maxLength: 2 }) }), {
      maxLength: 2,
    }),
  });
  const keys = fc.bigInt({ min: 1n, max: ORDER - 1n }).map(word);
  await fc.assert(
    fc.asyncProperty(transactions, keys, async (fields, secret) => {
      const signed = await signTransaction(buildTransaction(fields), secret);
      const theirs = await new Wallet(secret).signTransaction({ ...fields, type: 2 });
      expect(encodeTransaction(signed)).toBe(theirs);
      expect(signed).toMatchObject({ from: computeAddress(secret), hash: Transaction.from(theirs).hash });
    }),
    seeded(80),
  );
});

describe('a key', () => {
  test('is 32 bytes, or hex with or without 0x', () => {
    const spellings = [key, key.slice(2), key.toUpperCase(), `${key}\n`, Buffer.from(key.slice(2), 'hex')];
    expect(spellings.map(addressFromKey)).toEqual(spellings.map(() => ME));
  });

  test.each([
    ['of zero', word(0n)],
    ["at the curve's order", word(ORDER)],
    ['a digit short', key.slice(0, -1)],
    ['a byte too long', `${key}00`],
    ['with a stray letter', `${key.slice(0, -1)}z`],
    ['of 31 bytes', Buffer.from(key.slice(4), 'hex')],
    ['as a bigint', BigInt(key)],
    ['left out', undefined],
  ])('%s is refused, and no part of it is shown', async (_, bad) => {
    const errors = [
      thrownBy(() => addressFromKey(bad)),
      await rejectionOf(signTransaction(buildTransaction(request), bad)),
      await rejectionOf(sendTransaction(testChain(node.url), { to: A }, bad)),
    ];
    for (const error of errors) {
      expect(error).toMatchObject({ code: 'invalid_private_key', message: expect.not.stringMatching(/[0-9a-f]{4}/i) });
      expect(error.cause).toBeUndefined();
    }
  });

  test('in any other place is not repeated', async () => {
    const chain = testChain(node.url);
    const fields = ['to', 'nonce', 'chainId', 'gasLimit', 'maxPriorityFeePerGas', 'accessList', 'type', key];
    const misuses = [
      ...fields.map((name) => () => sendTransaction(chain, { to: A, maxFeePerGas: 1, [name]: key }, key)),
      () => sendTransaction(key, { to: A }, key),
      () => signTransaction(key, key),
      async () => encodeTransaction(key),
      () => chain.getBlock(key),
      () => chain.getEvents(key),
      () => chain.contract({ address: A, abi: [] }).call(key),
    ];
    for (const misuse of misuses) {
      const text = inspect(await rejectionOf(misuse()), { depth: null });
      expect(text).not.toContain(key.slice(10, 26));
      expect(text).not.toContain(String(BigInt(key)).slice(10, 26));
    }
  });
});

describe('building', () => {
  test('gives canonical values, and zero for amounts left out', () => {
    const accessList = [{ address: A.toLowerCase(), storageKeys: [BigInt(H)] }];
    expect(buildTransaction({ to: A.toLowerCase(), data: 'AB', nonce: '0x10', chainId: 1, accessList })).toEqual({
      type: 'eip1559',
      chainId: 1n,
      nonce: 16n,
      to: A,
      value: 0n,
      data: '0xab',
      gasLimit: 0n,
      maxFeePerGas: 0n,
      maxPriorityFeePerGas: 0n,
      accessList: [{ address: A, storageKeys: [H] }],
    });
  });

  test.each([
    ['1.5', 1_500_000_000n],
    ['0.000000001', 1n],
    ['2.0000000000', 2_000_000_000n],
    ['123456789012345678.000000009', 123456789012345678000000009n],
    [0.1, 100_000_000n],
    [1e-9, 1n],
    [30n, 30_000_000_000n],
  ])('reads %o gwei exactly', (gwei, wei) => {
    expect(buildTransaction({ ...request, maxFeePerGas: { gwei } }).maxFeePerGas).toBe(wei);
  });

  test.each([
    [{ nonce: undefined }, 'invalid_argument', /^nonce is required/],
    [{ chainId: undefined }, 'invalid_argument', /^chainId is required/],
    [{ chainId: 0 }, 'out_of_range', /^chainId/],
    [{ to: undefined, value: 1n }, 'invalid_argument', /got neither/],
    [{ to: MISTYPED }, 'invalid_checksum', /^to:/],
    [{ gas: 1n }, 'invalid_argument', /got "gas"/],
    [{ value: -1n }, 'out_of_range', /^value/],
    [{ maxFeePerGas: 1.5 }, 'invalid_type', /^maxFeePerGas/],
    [{ maxFeePerGas: { gwei: '0.0000000015' } }, 'precision_lost', /9 decimals/],
    [{ maxFeePerGas: { gwei: 0.1 + 0.2 } }, 'precision_lost', /Pass a string/],
    [{ maxFeePerGas: { gwei: '1,5' } }, 'invalid_characters', /gwei/],
    [{ maxFeePerGas: { ether: '1' } }, 'invalid_argument', /got "ether"/],
    [{ maxFeePerGas: 1, maxPriorityFeePerGas: 2 }, 'out_of_range', /no more than maxFeePerGas/],
  ])('refuses %o', (change, code, message) => {
    const error = thrownBy(() => buildTransaction({ ...request, ...change }));
    expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
  });
});

describe('encoding', () => {
  test('refuses a transaction that is unsigned, or was changed after signing', async () => {
    const signed = await signTransaction(buildTransaction(request), key);
    const faulty = [
      buildTransaction(request),
      { ...signed, value: 1n },
      { ...signed, signature: { ...signed.signature, yParity: 27 } },
    ];
    for (const transaction of faulty) expect(thrownBy(() => encodeTransaction(transaction)).code).toBe('encode_error');
    const again = await signTransaction({ ...signed, value: 1n }, key);
    expect(Transaction.from(encodeTransaction(again))).toMatchObject({ from: ME, value: 1n });
  });

  test('keeps a nonce and a chain id past 2^53 exact', async () => {
    const signed = await signTransaction(
      buildTransaction({ ...request, chainId: 2n ** 60n + 1n, nonce: 2n ** 60n + 3n }),
      key,
    );
    expect(encodeTransaction(signed)).toContain('881000000000000001881000000000000003');
  });

  test('an invalid transaction is not signed', async () => {
    await expect(signTransaction({ to: A }, key)).rejects.toMatchObject({ code: 'sign_error' });
  });
});

const node = suiteNode();

describe('sending', () => {
  async function mined(chain, fields) {
    const { blockHash } = await chain.waitForReceipt(await sendTransaction(chain, { to: A, ...fields }, key));
    return (await chain.getBlock(blockHash, { transactions: true })).transactions[0];
  }

  test('asks the node only for what was left out', async () => {
    const asked = [];
    const chain = testChain(await inFrontOf(node, ({ method }) => void asked.push(method)));
    const { baseFeePerGas } = await chain.getBlock();
    const filled = await mined(chain, {});
    expect(filled).toMatchObject({ gasLimit: 21_000n, maxFeePerGas: 2n * baseFeePerGas + filled.maxPriorityFeePerGas });
    asked.length = 0;
    const given = { nonce: filled.nonce + 1n, gasLimit: 30_000n, maxFeePerGas: 10n ** 10n, maxPriorityFeePerGas: 3n };
    const transaction = buildTransaction({
      ...given,
      to: A,
      chainId: 31337,
      accessList: [{ address: A, storageKeys: [H] }],
    });
    expect(await mined(chain, transaction)).toMatchObject(given);
    expect(asked.slice(0, 2)).toEqual(['eth_chainId', 'eth_sendRawTransaction']);
  });

  test("keeps the node's tip within a given fee, and works out a tip where the node suggests none", async () => {
    const suggesting = (reply) => inFrontOf(node, ({ method }) => method === 'eth_maxPriorityFeePerGas' && reply);
    const greedy = testChain(await suggesting({ result: '0xffffffffffff' }));
    expect((await mined(greedy, { maxFeePerGas: { gwei: '5' } })).maxPriorityFeePerGas).toBe(5n * 10n ** 9n);
    const old = testChain(await suggesting({ error: { code: -32601, message: 'no such method' } }));
    const tip = BigInt(await node.request('eth_gasPrice')) - (await old.getBlock()).baseFeePerGas;
    expect((await mined(old, {})).maxPriorityFeePerGas).toBe(tip);
  });

  test("refuses a chain id that is not the node's, and goes on after a failure", async () => {
    const chain = testChain(node.url);
    const before = await chain.getBlockNumber();
    const wrong = rejectionOf(sendTransaction(chain, { to: A, chainId: 1 }, key));
    await mined(chain, {});
    expect(await wrong).toMatchObject({ code: 'wrong_chain', message: expect.stringContaining('31337') });
    expect(await chain.getBlockNumber()).toBe(before + 1n);
  });

  test("passes on the node's refusal", async () => {
    const sending = sendTransaction(testChain(node.url), { to: A, gasLimit: 21_000 }, word(1n));
    await expect(sending).rejects.toMatchObject({
      code: 'rpc_error',
      message: expect.stringMatching(/insufficient funds/i),
    });
  });

  test('gives the hash when the answer to a broadcast is lost', async () => {
    let hash = '';
    const url = await inFrontOf(node, async ({ method, params }, response) => {
      if (method !== 'eth_sendRawTransaction') return;
      hash = await node.request(method, params);
      response.destroy();
    });
    const error = await rejectionOf(sendTransaction(testChain(url), { to: A }, key));
    expect(error).toMatchObject({ kind: 'network', message: expect.stringContaining(`look for ${hash}`) });
  });
});
