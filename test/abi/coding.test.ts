import { describe, expect, test } from 'vitest';
import {
  decode,
  decodePacked,
  decodeResponse,
  decodeWord,
  encode,
  encodeCall,
  encodePacked,
  encodeQuantity,
  encodeTopic,
  keccak256,
  keccak256Text,
} from '../../src/abi/index.js';
import { dataTest, readData } from '../support/chain-data.js';
import { A, H, MISTYPED, thrownBy, V } from '../support/values.js';

/** Numbers are padded on the left, and text of digits on the right. */
const words = (...parts) =>
  `0x${parts.map((part) => (typeof part === 'string' ? part.padEnd(64, '0') : BigInt.asUintN(256, BigInt(part)).toString(16).padStart(64, '0'))).join('')}`;

function expectRefusal(call, code, message) {
  expect(thrownBy(call)).toMatchObject({ name: 'EvmError', code, message: expect.stringMatching(message) });
}

dataTest('the ABI vectors of ethereum/tests encode and decode', () => {
  const vectors = Object.values(JSON.parse(readData('vectors', 'basic_abi_tests.json')));
  expect(vectors.length).toBeGreaterThan(0);
  for (const { types, args, result } of vectors) {
    const values = args.map((arg, index) => (types[index].startsWith('bytes') ? Buffer.from(arg) : arg));
    expect(encode(types, values)).toBe(`0x${result}`);
    expect(encode(types, decode(types, result))).toBe(`0x${result}`);
  }
});

describe('encode', () => {
  test('takes every spelling that cast takes, and decode gives the canonical one', () => {
    const types = ['address', 'uint8', 'int', 'bytes2', 'bytes', 'bool'];
    const data = encode(types, [A.slice(2).toUpperCase(), '0x10', '-5', Uint8Array.of(1, 171), '\\xAB', 'false']);
    for (const spelling of [data, data.toUpperCase(), Buffer.from(data.slice(2), 'hex')]) {
      expect(decode(types, spelling)).toEqual([A, 16n, -5n, '0x01ab', '0xab', false]);
    }
  });

  test('a lone string is the list of its members, and a string in a list is one tuple', () => {
    const flat = encode(['uint256', 'string'], [V, 'a']);
    for (const types of ['(uint256,string)', 'uint256, string', ' tuple( uint256 a,\n string  b )']) {
      expect(encode(types, [V, 'a'])).toBe(flat);
      expect(decode(types, flat)).toEqual([V, 'a']);
    }
    expect(encode(['(uint256,string)'], [[V, 'a']])).toBe(words(32) + flat.slice(2));
    expect(decode('(uint8,bool)[1]', words(1, 1))).toEqual([[[1n, true]]]);
    expect([encode('()', []), decode([], '0x')]).toEqual(['0x', []]);
  });

  test('a tuple is an object only when every member has a name, whatever the name', () => {
    const types = ['(uint8 a, bool __proto__)', '(uint8 a, bool)'];
    const [named, partly] = decode(types, words(1, 1, 2, 0));
    expect(Object.entries(named)).toEqual([
      ['a', 1n],
      ['__proto__', true],
    ]);
    expect(partly).toEqual([2n, false]);
    expect(encode(types, [named, partly])).toBe(words(1, 1, 2, 0));
  });

  test.each(['\0', '\0a\0\0', '\uFEFFa', '\uFFFD', '0x12', ' a ', ''])('the string %j survives unchanged', (text) => {
    expect(decode(['string'], encode(['string'], [text]))).toEqual([text]);
  });

  test.each([
    [['uint8', 'bool'], [1], /^expected an array of 2 values for \(uint8,bool\), got 1 value$/],
    [['uint8'], 1, /got the number 1/],
    [['bool', 'uint8[][]'], [true, [[1], [2, 256]]], /^values\[1\]\[1\]\[1\]: .*outside \[0, 2\^8\)/],
    [['(address to, int8 n)[] orders'], [[{ to: A, n: -129 }]], /^orders\[0\]\.n: /],
    [['(address to, int8 n)'], [{ to: A, m: 1 }], /^values\[0\]: expected a field "n"/],
    [['(uint8,uint8)'], [[1, 2, 3]], /2 values .* got 3/],
    [['uint8[2]'], [[1]], /2 values for uint8\[2\]/],
    [['uint8[]'], [new Array(1)], /\[0\]\[0\]: .*undefined/],
    [['uint256'], [2 ** 53], /rounded/],
    [['bytes4'], ['0x0102'], /4 bytes/],
    [['bytes'], ['0x123'], /odd number/],
    [['string'], ['a\ud800'], /lone surrogate/],
    [['string'], [1], /expected a string/],
    [['uint7'], [1], /"uint7"/],
    [['(bool,Order)'], [[]], /"Order" is no ABI type/],
    [['uint8[0][]'], [[]], /length of 1 or more/],
    [['(bool a, bool a)'], [[true, true]], /distinct names/],
    [[`bool${'[]'.repeat(33)}`], [[]], /at most 32 deep/],
    [['('.repeat(5000)], [], /at most 4096 characters/],
    [[{ type: 'tuple' }], [[]], /components/],
    [[null], [1], /got null/],
    [undefined, [], /list of ABI types/],
  ])('refusal %# names the argument and the cause', (types, values, message) => {
    expectRefusal(() => encode(types, values), 'encode_error', message);
  });

  test("keeps the cast's error as the cause", () => {
    expect(thrownBy(() => encode(['address'], [MISTYPED])).cause.code).toBe('invalid_checksum');
  });

  test('does not repeat a key given as a type', () => {
    expect(thrownBy(() => encode([`(bool,x${H})`], [])).message).not.toContain(H.slice(10, 30));
  });
});

describe('decode', () => {
  test.each([
    ['no data', ['bool'], '0x', /^values\[0\]: the data is too short/],
    ['a cut word', ['bool', 'uint256'], words(1, 1).slice(0, -2), /^values\[1\]: .*expected 64 bytes or more, got 63/],
    ['a tail with no padding', ['bytes'], `${words(32, 1)}aa`, /too short/],
    ['a dirty address', ['address'], words(2n ** 160n), /dirty padding/],
    ['a uint8 of 256', ['(bool a, uint8[1] b) s'], words(1, 256), /^s\.b\[0\]: .*dirty padding/],
    ['an int8 of 128', ['int8'], words(128), /not sign-extended/],
    ['an int8 of -129', ['int8'], words(-129), /not sign-extended/],
    ['a bool of 2', ['bool'], words(2), /neither 0 nor 1/],
    ['a dirty bytes1', ['bytes1'], words('aa01'), /dirty padding/],
    ['dirt after bytes', ['bytes'], words(32, 1, 'aa01'), /dirty padding/],
    ['invalid UTF-8', ['string'], words(32, 2, 'c328'), /not valid UTF-8.*as bytes/],
    ['an encoded surrogate', ['string'], words(32, 3, 'eda080'), /not valid UTF-8/],
    ['a huge array', ['uint256[]'], words(32, 2 ** 32), /length 4294967296 cannot fit/],
    ['an array of 2^256 - 1', ['string[]'], words(32, -1), /cannot fit/],
    ['a huge fixed array', ['uint256[4294967295][4294967295]'], words(1), /cannot fit/],
    ['huge bytes', ['bytes'], words(32, -1), /claims a length/],
    ['an offset past the end', ['bytes'], words(2n ** 255n + 32n, 0), /past the end/],
    ['an offset to itself', ['uint256[][]'], words(32, 1, 0), /^values\[0\]\[0\]: .*loops back/],
  ])('refuses %s', (_, types, data, message) => {
    expectRefusal(() => decode(types, data), 'decode_error', message);
  });

  test('refuses offsets that make a few kilobytes into billions of values', () => {
    const level = [40, ...Array(40).fill(40 * 32)];
    const data = words(32, ...Array(6).fill(level).flat(), 0);
    expectRefusal(() => decode([`uint8${'[]'.repeat(7)}`], data), 'decode_error', /over 8 times/);
  });

  test('takes a shared tail, trailing bytes and a long array, as Solidity does', () => {
    expect(decode(['bytes', 'bytes'], `${words(64, 64, 1, 'aa')}ff`)).toEqual(['0xaa', '0xaa']);
    const texts = Array.from({ length: 20_000 }, (_, index) => `${index}`);
    expect(decode(['string[]'], encode(['string[]'], [texts]))).toEqual([texts]);
  });

  test.each(['0x123', '0xzz', 'hello', 5, undefined])('%o is invalid hex wherever bytes are taken', (data) => {
    for (const read of [decode, decodePacked, decodeResponse, decodeWord, () => keccak256(data)]) {
      expect(thrownBy(() => read('bool', data)).code).toBe('invalid_hex');
    }
  });
});

describe('calls', () => {
  test('calldata is the selector of the canonical signature, then the arguments', () => {
    const item = { type: 'function', name: 'balanceOf', inputs: [{ type: 'address' }], outputs: [] };
    for (const signature of ['balanceOf(address)', 'function balanceOf (address who) view returns (uint);', item]) {
      expect(encodeCall(signature, [A])).toBe(`0x70a08231${words(BigInt(A)).slice(2)}`);
    }
    expect(encodeCall('totalSupply()')).toBe('0x18160ddd');
    expect(encodeCall('f((uint a, int b)[] c)', [[]]).slice(0, 10)).toBe(
      keccak256Text('f((uint256,int256)[])').slice(0, 10),
    );
    expectRefusal(() => encodeCall('balanceOf', [A]), 'encode_error', /function signature/);
    expectRefusal(() => encodeCall('balanceOf(address)'), 'encode_error', /1 value/);
  });

  test('a response is a list, by its types or by its function', () => {
    expect(decodeResponse('(uint256,bool)', words(V, 1))).toEqual([V, true]);
    expect(decodeResponse('get() view returns (uint8)', words(3))).toEqual([3n]);
    expectRefusal(() => decodeResponse('(uint256)', '0x'), 'decode_error', /Is there a contract/);
  });
});

describe('packed', () => {
  test("signed integers are two's complement", () => {
    expect(decodePacked(['uint8', 'int8'], '0x6481')).toEqual({ values: [100n, -127n], rest: '0x' });
    expect(decodePacked('(int16,int8)', '0x7fff80abcd')).toEqual({ values: [32767n, -128n], rest: '0xabcd' });
    expect(encodePacked(['int8'], [-1n])).toBe('0xff');
  });

  test.each([
    [() => encodePacked(['int8'], [128]), 'encode_error', /^values\[0\]: .*outside/],
    [() => encodePacked(['bool', '(bool,bool)'], [true, []]), 'encode_error', /^values\[1\]: .*no packed form/],
    [() => encodePacked(['string[]'], [['a']]), 'encode_error', /no packed form/],
    [() => decodePacked(['uint8', 'bytes'], '0x0102'), 'decode_error', /^values\[1\]: .*no fixed width/],
    [() => decodePacked(['uint8', 'uint16'], '0x0102'), 'decode_error', /^values\[1\]: .*too short/],
    [() => decodePacked(['uint8', 'bool'], '0x0102'), 'decode_error', /^values\[1\]: .*neither 0 nor 1/],
    [() => decodePacked(['bool', 'uint8[1]'], `0x01${words(256).slice(2)}`), 'decode_error', /^values\[1\]\[0\]: /],
  ])('refusal %# names the argument and the cause', expectRefusal);
});

describe('words', () => {
  test.each([
    ['address', A, words(BigInt(A))],
    ['int24', -2n, words(-2)],
    ['uint256', V, words(V)],
    ['bytes4', '0xdeadbeef', words('deadbeef')],
    ['bool', true, words(1)],
  ])('a %s is written to a topic and read from it', (type, value, word) => {
    expect(encodeTopic(type, value)).toBe(word);
    expect(decodeWord(type, word)).toBe(value);
  });

  test('a narrow negative integer is read padded with zeros too, but only by decodeWord', () => {
    expect([words(0x81), words(-127), words(0x7f)].map((word) => decodeWord('int8', word))).toEqual([
      -127n,
      -127n,
      127n,
    ]);
    expect(decodeWord('int24', words(0x800000))).toBe(-(2n ** 23n));
    expect(decodeWord('int256', words(-1))).toBe(-1n);
    for (const dirty of [0x181, 0xff81, -129]) {
      expectRefusal(() => decodeWord('int8', words(dirty)), 'decode_error', /not sign-extended/);
    }
    expectRefusal(() => decode(['int8'], words(0x81)), 'decode_error', /not sign-extended/);
  });

  test('only one whole word of a one-word type is read', () => {
    expectRefusal(() => decodeWord('uint8', '0x01'), 'decode_error', /32 bytes, got 1 byte/);
    expectRefusal(() => decodeWord('uint8', words(1, 1)), 'decode_error', /got 64 bytes/);
    expectRefusal(() => decodeWord('string', H), 'decode_error', /only the hash/);
    expectRefusal(() => decodeWord('address', H), 'decode_error', /dirty padding/);
  });

  test('a quantity has no leading zeros, and a tag stays as it is', () => {
    expect([0, 1024n, '0x00ff', '16', 'safe'].map(encodeQuantity)).toEqual(['0x0', '0x400', '0xff', '0x10', 'safe']);
    for (const bad of [-1, 1.5, 2 ** 53, '', null])
      expect(thrownBy(() => encodeQuantity(bad)).code).toBe('encode_error');
    expectRefusal(() => encodeQuantity('newest'), 'encode_error', /block tag/);
  });

  test('text that looks like hex is hashed as text only by keccak256Text', () => {
    expect(keccak256Text('0x12')).toBe(keccak256(Buffer.from('0x12')));
    expect(keccak256('0x12')).toBe(keccak256(Uint8Array.of(0x12)));
    expect(encodeTopic('string', '0x12')).toBe(keccak256Text('0x12'));
    expect(encodeTopic('bytes', '0x12')).toBe(keccak256('0x12'));
    expectRefusal(() => keccak256Text('\udc00'), 'encode_error', /lone surrogate/);
  });
});
