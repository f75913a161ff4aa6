import * as ethers from 'ethers';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  decode,
  decodePacked,
  encode,
  encodeCall,
  encodePacked,
  keccak256,
  keccak256Text,
} from '../../src/abi/index.js';
import { attempt } from '../../src/types/index.js';
import { seeded } from '../support/values.js';

// Each of these makes a type, with the arbitrary of its canonical values.
const hex = (minLength, maxLength = minLength) => fc.uint8Array({ minLength, maxLength }).map(ethers.hexlify);
const text = fc.string({ unit: 'binary', maxLength: 40 });
const sizes = fc.integer({ min: 1, max: 32 });
const word = fc.oneof(
  fc.constant({ type: 'address', values: hex(20).map(ethers.getAddress) }),
  fc.constant({ type: 'bool', values: fc.boolean() }),
  sizes.map((size) => ({ type: `bytes${size}`, values: hex(size) })),
  sizes.map((size) => ({ type: `uint${8 * size}`, values: fc.bigInt(0n, 256n ** BigInt(size) - 1n) })),
  sizes.map((size) => {
    const half = 256n ** BigInt(size) / 2n;
    return { type: `int${8 * size}`, values: fc.bigInt(-half, half - 1n) };
  }),
);
const blob = fc.constantFrom({ type: 'bytes', values: hex(0, 70) }, { type: 'string', values: text });
const arrayOf = (items, lengths = fc.constantFrom(undefined, 1, 2, 3)) =>
  fc.tuple(items, lengths).map(([item, length]) => ({
    type: `${item.type}[${length ?? ''}]`,
    values: fc.array(item.values, { minLength: length ?? 0, maxLength: length ?? 3 }),
  }));
const listOf = (items) =>
  fc.array(items, { minLength: 1, maxLength: 4 }).map((members) => ({
    types: members.map(({ type }) => type),
    values: fc.tuple(...members.map(({ values }) => values)),
  }));
const tupleOf = (items) => listOf(items).map(({ types, values }) => ({ type: `(${types})`, values }));
const nested = (depth) =>
  depth ? fc.oneof(word, blob, arrayOf(nested(depth - 1)), tupleOf(nested(depth - 1))) : fc.oneof(word, blob);
const samples = (items) => listOf(items).chain(({ types, values }) => fc.tuple(fc.constant(types), values));

const coder = ethers.AbiCoder.defaultAbiCoder();

test('encoding, decoding and calldata agree with ethers', () => {
  fc.assert(
    fc.property(samples(nested(3)), ([types, values]) => {
      const data = coder.encode(types, values);
      expect(encode(types, values)).toBe(data);
      expect(decode(types, data)).toEqual(values);
      expect(encodeCall(`f(${types})`, values)).toBe(ethers.id(`f(${types})`).slice(0, 10) + data.slice(2));
    }),
    seeded(400),
  );
});

test('damaged data is refused, or read as ethers reads it', () => {
  const outcomes = new Set();
  fc.assert(
    fc.property(samples(nested(2)), fc.nat(), fc.constantFrom(0, 1, 32, 64, 128, 255), ([types, values], at, byte) => {
      const bytes = ethers.getBytes(coder.encode(types, values));
      // The last byte of a word, half of the time: that is where offsets and lengths are.
      bytes[(at % bytes.length) | (at % 2 ? 31 : 0)] = byte;
      const result = attempt(() => decode(types, bytes));
      outcomes.add(result.ok);
      if (result.ok) expect(coder.encode(types, result.value)).toBe(coder.encode(types, coder.decode(types, bytes)));
      else expect(result.error).toMatchObject({ code: 'decode_error', message: expect.stringMatching(/^values\[/) });
    }),
    seeded(600),
  );
  expect(outcomes.size).toBe(2);
});

test('packing agrees with ethers, and unpacking undoes it', () => {
  fc.assert(
    fc.property(samples(fc.oneof(word, blob, arrayOf(word))), ([types, values]) => {
      expect(encodePacked(types, values)).toBe(ethers.solidityPacked(types, values));
    }),
    seeded(),
  );
  fc.assert(
    fc.property(samples(fc.oneof(word, arrayOf(word, fc.constant(2)))), hex(0, 3), ([types, values], rest) => {
      expect(decodePacked(types, ethers.solidityPacked(types, values) + rest.slice(2))).toEqual({ values, rest });
    }),
    seeded(),
  );
});

test('hashes agree with ethers', () => {
  fc.assert(
    fc.property(hex(0, 300), text, (bytes, words) => {
      expect([keccak256(bytes), keccak256Text(words)]).toEqual([ethers.keccak256(bytes), ethers.id(words)]);
    }),
    seeded(50),
  );
});
