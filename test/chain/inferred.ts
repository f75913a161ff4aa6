// Never run: test/wide/abi/types.test.ts gives it to the type checker.
import { createWalletClient, erc20Abi, erc721Abi, http, type PublicClient } from 'viem';
import { expectTypeOf } from 'vitest';
import { loadAbi } from '../../src/abi/index.js';
import {
  type Block,
  type BlockTransaction,
  buildTransaction,
  type Chain,
  connect,
  decodeEvent,
  defineEvent,
  encodeTransaction,
  sendTransaction,
} from '../../src/chain/index.js';
import type { Hex } from '../../src/types/index.js';

declare const a: Hex;
declare const key: string;
const chain = connect('http://127.0.0.1');
const wallet = createWalletClient({ transport: http() });

expectTypeOf(chain.client).toEqualTypeOf<PublicClient>();
expectTypeOf(connect(wallet).client).toEqualTypeOf<typeof wallet>();
expectTypeOf([chain, connect(wallet)]).toExtend<Chain[]>();

const block = await chain.getBlock();
expectTypeOf(block).toEqualTypeOf<Block>();
expectTypeOf(await chain.getBlock(1n, { transactions: true })).toEqualTypeOf<Block<BlockTransaction>>();
expectTypeOf((await chain.getBlock('pending')).hash).toEqualTypeOf<Hex | null>();
expectTypeOf((await chain.getBalance(a, { block })).blockHash).toEqualTypeOf<Hex>();
expectTypeOf((await chain.getBalance(a, { block: 'pending' })).blockHash).toEqualTypeOf<null>();

const Swap = defineEvent('Swap(address indexed who, string memo, string indexed pair, int24 tick)');
for (const event of await chain.getEvents(Swap, { block, args: { who: [a, a], pair: 'A/B' } })) {
  expectTypeOf(event.name).toEqualTypeOf<'Swap'>();
  expectTypeOf(event.args).toEqualTypeOf<{ who: Hex; memo: string; pair: Hex; tick: bigint }>();
}
for await (const event of chain.watchEvents('event E(uint8 indexed, bool) anonymous', { args: [1] })) {
  expectTypeOf(event.args).toEqualTypeOf<[bigint, boolean]>();
}
expectTypeOf(decodeEvent(key, { topics: [a], data: a })).toEqualTypeOf<Readonly<Record<string, unknown>>>();
chain.getEvents(Swap, { args: [null, 'A/B'] });
// @ts-expect-error tick is not indexed
chain.getEvents(Swap, { args: { tick: 1 } });
// @ts-expect-error only two are indexed
chain.getEvents(Swap, { args: [null, null, 1] });

const token = chain.contract({ address: a, abi: erc20Abi });
expectTypeOf(await token.call('decimals')).toEqualTypeOf<bigint>();
expectTypeOf(await token.call('name', [], { block })).toEqualTypeOf<string>();
expectTypeOf(await token.call('balanceOf', [a])).toEqualTypeOf<bigint>();
for (const event of (await token.waitForReceipt(await token.send('transfer', [a, 1], { key }))).events) {
  if (event.name === 'Approval') expectTypeOf(event.args).toEqualTypeOf<{ owner: Hex; spender: Hex; value: bigint }>();
}
expectTypeOf((await token.getEvents('Transfer', { args: { to: a } }))[0]?.args.value).toEqualTypeOf<bigint>();
chain.contract({ address: a, abi: erc721Abi }).send('safeTransferFrom', [a, a, 1n, '0x'], { from: a });
// @ts-expect-error no such function
token.call('balance', [a]);
// @ts-expect-error the argument is missing
token.call('balanceOf');
// @ts-expect-error the argument is missing
token.call('balanceOf', []);
// @ts-expect-error a boolean is no amount
token.send('transfer', [a, true], { key });
// @ts-expect-error nobody signs
token.send('transfer', [a, 1], {});

const abi = [
  'constructor(uint8 size)',
  'function get() view returns (uint8, bool)',
  'function get((uint8 x)[] points) view returns ((address who, uint8 n))',
  'function set()',
] as const;
const own = await chain.deploy({ abi, bytecode: a, args: [1], key });
expectTypeOf(await own.call('get')).toEqualTypeOf<[bigint, boolean]>();
expectTypeOf(await own.call('get', [[{ x: 1 }]])).toEqualTypeOf<{ who: Hex; n: bigint }>();
expectTypeOf(await own.call('get((uint8)[])', [[]])).toEqualTypeOf<{ who: Hex; n: bigint }>();
expectTypeOf(await own.call('set')).toEqualTypeOf<undefined>();
// @ts-expect-error the constructor's argument is missing
chain.deploy({ abi, bytecode: a, key });

// An ABI that is read at run time takes any name, and promises nothing.
for (const loose of [
  await chain.deploy({ abi: loadAbi(key), bytecode: a, args: [1], key }),
  chain.contract({ address: a, abi: [{ type: key, name: key }] }),
]) {
  expectTypeOf(await loose.call('anything', [1, a])).toEqualTypeOf<unknown>();
  expectTypeOf(await loose.call('anything')).toEqualTypeOf<unknown>();
  expectTypeOf((await loose.getEvents('Any', { args: { x: 1 } }))[0]?.args.x).toEqualTypeOf<unknown>();
}

const query = { bytecode: a, constructorTypes: ['address'], constructorArgs: [a] } as const;
expectTypeOf(await chain.deploylessQuery({ ...query, returnType: 'uint8[]' })).toEqualTypeOf<bigint[]>();
expectTypeOf(await chain.deploylessQuery({ ...query, returnType: '(uint8,bool)' })).toEqualTypeOf<[bigint, boolean]>();
expectTypeOf(await chain.deploylessQuery({ ...query, returnType: 'uint8, bool' })).toEqualTypeOf<[bigint, boolean]>();
expectTypeOf(await chain.deploylessQuery({ ...query, returnType: '(uint8 n) s' })).toEqualTypeOf<{ n: bigint }>();
expectTypeOf(await chain.deploylessQuery({ bytecode: a, returnType: ['bool'] })).toEqualTypeOf<[boolean]>();
// @ts-expect-error a boolean is no address
chain.deploylessQuery({ ...query, constructorArgs: [true], returnType: 'bool' });

const unsigned = buildTransaction({ to: a, nonce: 0, chainId: 1, maxFeePerGas: { gwei: '1.5' } });
sendTransaction(chain, unsigned, key);
// @ts-expect-error it is not signed
encodeTransaction(unsigned);
// @ts-expect-error the nonce is missing
buildTransaction({ to: a, chainId: 1 });
