// Never run: test/wide/abi/types.test.ts gives it to the type checker.
import { erc20Abi } from 'viem';
import { expectTypeOf } from 'vitest';
import {
  type CanonicalValue,
  decode,
  decodePacked,
  decodeResponse,
  decodeWord,
  encode,
  encodeCall,
  encodeQuantity,
  encodeTopic,
  loadAbi,
} from '../../src/abi/index.js';
import type { Hex } from '../../src/types/index.js';

declare const data: Hex;
declare const anyType: string;

expectTypeOf(decode(['address', 'uint8', 'int', 'bytes4', 'string'], data)).toEqualTypeOf<
  [Hex, bigint, bigint, Hex, string]
>();
expectTypeOf(decode(['uint8[2][]', '(bool,bytes)[]'], data)).toEqualTypeOf<[[bigint, bigint][], [boolean, Hex][]]>();
expectTypeOf(decode(['(address to, (uint8 n) inner)'], data)).toEqualTypeOf<[{ to: Hex; inner: { n: bigint } }]>();
expectTypeOf(decode(['(uint8 n, bool)', 'bool[100]'], data)).toEqualTypeOf<[[bigint, boolean], boolean[]]>();
expectTypeOf(decode('(uint256,bool)', data)).toEqualTypeOf<[bigint, boolean]>();
expectTypeOf(decode('(uint256 a, bool b)', data)).toEqualTypeOf<[bigint, boolean]>();
expectTypeOf(decode('uint256, bool', data)).toEqualTypeOf<[bigint, boolean]>();
expectTypeOf(decode('(uint8,bool)[]', data)).toEqualTypeOf<[[bigint, boolean][]]>();
expectTypeOf(decode('(uint8 n) named', data)).toEqualTypeOf<[{ n: bigint }]>();
expectTypeOf(decode('((uint8,bool),(string,bool))', data)).toEqualTypeOf<[[bigint, boolean], [string, boolean]]>();
expectTypeOf(decode('address', data)).toEqualTypeOf<[Hex]>();
expectTypeOf(decode(anyType, data)).toEqualTypeOf<unknown[]>();
expectTypeOf(decode([anyType] as string[], data)).toEqualTypeOf<unknown[]>();
expectTypeOf(decodeResponse('(uint256,bool)', data)).toEqualTypeOf<[bigint, boolean]>();
expectTypeOf(decodeResponse('decimals() view returns (uint8)', data)).toEqualTypeOf<[bigint]>();
expectTypeOf(decodePacked(['uint8', 'int8'], data)).toEqualTypeOf<{ values: [bigint, bigint]; rest: Hex }>();
expectTypeOf(decodeWord('int24', data)).toEqualTypeOf<bigint>();
expectTypeOf(decodeWord(anyType, data)).toEqualTypeOf<unknown>();
expectTypeOf(encodeQuantity(1)).toEqualTypeOf<Hex>();
expectTypeOf(encodeQuantity('safe')).toEqualTypeOf<'safe'>();
expectTypeOf(loadAbi({ abi: erc20Abi })).toEqualTypeOf<typeof erc20Abi>();
expectTypeOf<CanonicalValue<{ type: 'tuple[]'; components: [{ name: ''; type: 'uint8' }] }>>().toEqualTypeOf<
  [bigint][]
>();

encode(['address', 'uint8[]', '(bool ok)', '(bool ok)'], ['text', [1, 2n, '3'], { ok: true }, [true]]);
encode([anyType] as string[], [1, 2]);
encodeCall('totalSupply()');
encodeCall(anyType, [1]);
encodeTopic('(uint8,string)', [1, 'a']);
// @ts-expect-error one value too few
encode(['uint8', 'bool'], [1]);
// @ts-expect-error a number is never an address
encodeCall('balanceOf(address)', [1]);
// @ts-expect-error the argument is missing
encodeCall('balanceOf(address)');
// @ts-expect-error the field is misspelt
encode(['(bool ok)'], [{ okay: true }]);
