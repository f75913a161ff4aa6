import { expect, test } from 'vitest';
import { Int256, intType, Uint256, uintType } from '../../src/types/index.js';
import { thrownBy, V } from '../support/values.js';

const WIDTHS = Array.from({ length: 32 }, (_, i) => 8 * (i + 1));

test.each(WIDTHS)('uint%i and its signed twin hold exactly their range', (bits) => {
  const [full, half] = [2n ** BigInt(bits), 2n ** BigInt(bits - 1)];
  for (const [type, min, max] of [
    [uintType(bits), 0n, full - 1n],
    [intType(bits), -half, half - 1n],
  ]) {
    expect([min, max].map(type.cast)).toEqual([min, max]);
    for (const call of [type.cast, type.dump, type.load]) {
      for (const outside of [min - 1n, max + 1n, String(max + 1n)]) {
        expect(thrownBy(() => call(outside)).code).toBe('out_of_range');
      }
    }
  }
});

test('each width is stored in the narrowest type that holds it', () => {
  expect([8, 16, 24, 32, 56, 64, 256].map((bits) => uintType(bits).sqlType).join(' | ')).toBe(
    'smallint | integer | integer | bigint | bigint | numeric(20, 0) | numeric(78, 0)',
  );
  expect([16, 24, 32, 40, 64, 72, 256].map((bits) => intType(bits).sqlType).join(' | ')).toBe(
    'smallint | integer | integer | bigint | bigint | numeric(22, 0) | numeric(77, 0)',
  );
});

test('casts safe numbers, and decimal and hex text', () => {
  const inputs = [255, '255', ' 00255\n', '0xff', '0XFF', 255n];
  expect(inputs.map(Uint256.cast)).toEqual(inputs.map(() => 255n));
  expect(['-255', '-0xff', -255, -0].map(Int256.cast)).toEqual([-255n, -255n, -255n, 0n]);
});

test.each([
  ['2E+3', 'invalid_characters', 'exponent'],
  ['5171.0', 'invalid_characters', 'decimal point'],
  ['1,000', 'invalid_characters', 'separators'],
  ['0b11', 'invalid_characters', 'neither decimal digits nor 0x hex'],
  ['0x', 'invalid_characters', 'neither decimal digits nor 0x hex'],
  ['', 'invalid_length', 'empty'],
  ['  ', 'invalid_length', 'empty'],
  [2 ** 53, 'precision_lost', 'rounded'],
  [1.5, 'invalid_type', 'not an integer'],
  [Number.NaN, 'invalid_type', 'not an integer'],
  [true, 'invalid_type', 'boolean'],
  [null, 'invalid_type', 'null'],
])('refuses %o as %s, and says why', (input, code, cause) => {
  expect(thrownBy(() => Uint256.cast(input))).toMatchObject({ code, message: expect.stringContaining(cause) });
});

test('huge input is refused with a short message', () => {
  for (const input of ['9'.repeat(50_000_000), 1n << 100_000_000n]) {
    expect(thrownBy(() => Uint256.cast(input)).message.length).toBeLessThan(120);
  }
});

test('load takes what drivers return, and names exactNumbers for a number that may be rounded', () => {
  expect([String(V), V, 7].map(Uint256.load)).toEqual([V, V, 7n]);
  const error = thrownBy(() => Uint256.load(Number(V)));
  expect(error).toMatchObject({ code: 'precision_lost', message: expect.stringContaining('exactNumbers') });
});

test.each([0, 7, 12, 264, 8.5, '8', undefined])('there is no integer type of %o bits', (bits) => {
  expect(thrownBy(() => uintType(bits)).code).toBe('invalid_argument');
});
