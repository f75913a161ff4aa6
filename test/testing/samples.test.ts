import { expect, test } from 'vitest';
import { samples } from '../../src/testing/index.js';
import * as evm from '../../src/types/index.js';
import { thrownBy } from '../support/values.js';

const { Address, Bool, Bytes, defineType, Int256, solidityType, Uint256, uintType } = evm;
const NAMES = ['address', 'bytes32', 'bytes1', 'bytes', 'string', 'uint8', 'int8', 'uint64', 'int256'];

test.each(NAMES)('the samples of %s are canonical and distinct', (name) => {
  const type = solidityType(name);
  const values = samples(type);
  expect(new Set(values).size).toBe(64);
  expect(values.map(type.cast)).toEqual(values);
});

test('the edge cases come first, whatever the seed', () => {
  expect(samples(Int256, { count: 5, seed: 9 })).toEqual([0n, 1n, 2n ** 255n - 1n, -(2n ** 255n), -1n]);
  expect(samples(Uint256)).toEqual(expect.arrayContaining([2n ** 256n - 1n, 2n ** 53n + 1n, 2n ** 63n]));
  expect(samples(Address, { count: 2 }).map(BigInt)).toEqual([0n, 2n ** 160n - 1n]);
  expect(samples(Bytes, { count: 2 })).toEqual(['0x', '0x00']);
});

test('a seed repeats its values, a larger count extends them, and another seed gives others', () => {
  const values = samples(Address, { count: 40, seed: 1 });
  expect(samples(Address, { count: 50, seed: 1 }).slice(0, 40)).toEqual(values);
  const shared = samples(Address, { count: 40, seed: 2 }).filter((value) => values.includes(value));
  expect(shared).toEqual(values.slice(0, 7));
});

test('random integers come in many sizes and both signs', () => {
  const values = samples(Int256, { count: 500 }).slice(30);
  expect(new Set(values.map((value) => String(value).length)).size).toBeGreaterThan(50);
  expect(values.filter((value) => value < 0n).length).toBeGreaterThan(150);
});

test('values repeat only once a type has no others', () => {
  expect(samples(Bool)).toEqual([false, true]);
  expect(samples(Bool, { count: 3 })).toEqual([false, true, false]);
  expect(new Set(samples(uintType(8), { count: 256 })).size).toBe(256);
  expect(samples(Address, { count: 0 })).toEqual([]);
});

test("a type of the user's gets only values that it takes", () => {
  const cast = (input) => {
    if (uintType(8).cast(input) > 100n) throw new Error('over 100');
    return Number(input);
  };
  const Percent = defineType({ ...uintType(8), cast, load: cast, dump: (value) => String(cast(value)) });
  expect(Math.max(...samples(Percent, { count: 101 }))).toBe(100);
  const Raw = defineType({ ...evm.Hash, cast: () => cast(-1), load: (bytes) => bytes });
  expect(samples(Raw, { count: 1 })).toEqual([new Uint8Array(32)]);
});

test.each([
  [() => samples('address'), /a type such as/],
  [() => samples(Address, { count: -1 }), /count/],
  [() => samples(Address, { count: 1e9 }), /count/],
  [() => samples(Address, { seed: 0.5 }), /seed/],
  [() => samples({ ...Bool, sqlType: 'jsonb' }), /stored form, jsonb/],
])('refusal %# names its cause', (call, message) => {
  expect(thrownBy(call)).toMatchObject({ code: 'invalid_argument', message: expect.stringMatching(message) });
});
