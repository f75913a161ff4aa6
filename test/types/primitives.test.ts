import { runInNewContext } from 'node:vm';
import { describe, expect, test } from 'vitest';
import {
  Address,
  attempt,
  Bool,
  Bytes,
  bytesType,
  defineType,
  EvmError,
  Hash,
  solidityType,
  Uint256,
  uintType,
} from '../../src/types/index.js';
import { A, H, thrownBy } from '../support/values.js';

const codeOf = (call, input) => thrownBy(() => call(input)).code;
const LIMIT = 32 * 1024 * 1024;

describe('Hash', () => {
  test('takes any letter case, any prefix, bytes and a bigint', () => {
    const mixed = `0x9FC7${H.slice(6)}`;
    const inputs = [H, mixed, H.toUpperCase(), H.slice(2), `\\x${H.slice(2)}`, ` ${H} `, BigInt(H), Hash.dump(H)];
    expect(inputs.map(Hash.cast)).toEqual(inputs.map(() => H));
  });

  test('refuses other lengths, characters, ranges and types', () => {
    const inputs = ['0x0', A, `${H.slice(0, -1)}g`, 2n ** 256n, 1];
    const codes = ['invalid_length', 'invalid_length', 'invalid_characters', 'out_of_range', 'invalid_type'];
    expect(inputs.map((input) => codeOf(Hash.cast, input))).toEqual(codes);
    expect(inputs.map((input) => codeOf(Hash.dump, input))).toEqual(codes);
  });
});

describe('bytes', () => {
  test('need an even number of digits, and a fixed size exactly its own', () => {
    expect(['0x', '0xAB', 'abcd'].map(Bytes.cast)).toEqual(['0x', '0xab', '0xabcd']);
    expect(codeOf(Bytes.cast, '0xabc')).toBe('invalid_length');
    expect(codeOf(bytesType(4).cast, '0xabcd')).toBe('invalid_length');
    expect(codeOf(bytesType(4).load, new Uint8Array(5))).toBe('invalid_length');
  });

  test('take no bigint, whose padding would be a guess', () => {
    expect([Bytes, bytesType(4)].map((type) => codeOf(type.cast, 1n))).toEqual(['invalid_type', 'invalid_type']);
  });

  test('take a Uint8Array from another realm', () => {
    expect(Bytes.cast(runInNewContext('new Uint8Array([1, 2])'))).toBe('0x0102');
  });

  test('are copied by dump, so that the caller may reuse its array', () => {
    const input = Buffer.of(1);
    const stored = Bytes.dump(input);
    input[0] = 2;
    expect(stored).toStrictEqual(Uint8Array.of(1));
  });

  test('hold up to 32 MiB', () => {
    expect(Bytes.cast(new Uint8Array(LIMIT))).toHaveLength(2 + 2 * LIMIT);
    for (const input of [new Uint8Array(LIMIT + 1), '00'.repeat(LIMIT + 1)]) {
      expect(thrownBy(() => Bytes.cast(input))).toMatchObject({
        code: 'invalid_length',
        message: expect.stringContaining('32 MiB'),
      });
    }
  });

  test.each([0, -1, 1.5, '4'])('have no size %o', (size) => {
    expect(codeOf(bytesType, size)).toBe('invalid_argument');
  });
});

test('Bool takes true, t and 1, and their opposites, in any case, and no other spelling', () => {
  for (const input of [true, 1, 1n, 'true', 'True', 'TRUE', 't', 'T', '1', ' t\n']) expect(Bool.cast(input)).toBe(true);
  for (const input of [false, 0, 0n, 'false', 'False', 'FALSE', 'f', 'F', '0']) expect(Bool.cast(input)).toBe(false);
  for (const input of ['tr', 'falſe', '01', '1.0', 't f']) expect(codeOf(Bool.cast, input)).toBe('invalid_type');
  expect([2, 'yes', '', null].map((input) => codeOf(Bool.cast, input))).toEqual([
    'out_of_range',
    ...Array(3).fill('invalid_type'),
  ]);
});

test('a string is kept as it is, unless Postgres could not keep it', () => {
  const { cast } = solidityType('string');
  expect(cast(' ü😀\n')).toBe(' ü😀\n');
  expect(['a\0b', 'a\ud83d', 5, 'ü'.repeat(LIMIT / 2 + 1)].map((input) => codeOf(cast, input))).toEqual([
    'invalid_characters',
    'invalid_characters',
    'invalid_type',
    'invalid_length',
  ]);
});

test('solidityType finds each primitive, and nothing else', () => {
  const types = ['address', 'bool', 'bytes', 'bytes4', 'uint', 'uint96'].map(solidityType);
  for (const [i, type] of [Address, Bool, Bytes, bytesType(4), Uint256, uintType(96)].entries()) {
    expect(types[i]).toBe(type);
  }
  for (const name of ['bytes0', 'bytes33', 'uint7', 'uint08', 'int264', 'address[]', 'constructor', '', null]) {
    expect(codeOf(solidityType, name)).toBe('invalid_type');
  }
});

test('a type is a Standard Schema', () => {
  const { version, validate } = Address['~standard'];
  expect(version).toBe(1);
  expect(validate(A.toLowerCase())).toEqual({ value: A });
  expect(validate(H)).toEqual({ issues: [{ message: expect.stringContaining('Is it a hash?') }] });
});

test('defineType gives a type with object values safeCast and equal', () => {
  const cast = (input) => {
    const nonce = typeof input === 'object' ? (input.key << 64n) | input.sequence : Uint256.cast(input);
    return { key: nonce >> 64n, sequence: BigInt.asUintN(64, nonce) };
  };
  const dump = (value) => String((cast(value).key << 64n) | cast(value).sequence);
  const Nonce = defineType({ name: 'nonce', sqlType: Uint256.sqlType, cast, dump, load: cast, toJson: dump });
  expect(Nonce.equal({ key: 1n, sequence: 2n }, 2n ** 64n + 2n)).toBe(true);
  expect(Nonce.equal({ key: 1n, sequence: 2n }, 2n)).toBe(false);
  expect(Nonce.safeCast(-1n).error.code).toBe('out_of_range');
});

describe('attempt', () => {
  test('returns a Result at once for a sync call, and a promise of one for an async call', async () => {
    expect(attempt(() => Address.cast(A))).toEqual({ ok: true, value: A });
    expect(attempt(() => Address.cast(5)).error.code).toBe('invalid_type');
    expect(await attempt(async () => null)).toEqual({ ok: true, value: null });
    expect((await attempt(async () => Address.cast(5))).error.code).toBe('invalid_type');
  });

  test('wraps a foreign error', () => {
    const { error } = attempt(() => JSON.parse('{'));
    expect(error).toBeInstanceOf(EvmError);
    expect(error).toMatchObject({ code: 'unexpected', cause: expect.any(SyntaxError) });
  });
});
