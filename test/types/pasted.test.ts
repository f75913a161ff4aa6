import { expect, test } from 'vitest';
import { Address, Bool, Bytes, Hash, Int256, solidityType, Uint256 } from '../../src/types/index.js';
import { BLANKS, trim } from '../../src/types/trim.js';
import { A, H, thrownBy } from '../support/values.js';

const VALUES = [
  [Address, A, A],
  [Hash, H, H],
  [Bytes, '0xbeef', '0xbeef'],
  [Int256, '-1234', -1234n],
  [Bool, 'true', true],
];
const MARKS = [0x200b, 0x200e, 0x2060, 0xad, 0x200d, 0x200f, 0x202a, 0x202c, 0x2066, 0x2069, 0xfeff];

test.each(MARKS)('the invisible character %i is trimmed around a value, and refused inside it', (code) => {
  const mark = String.fromCharCode(code);
  for (const [type, text, value] of VALUES) {
    const pasted = ` ${mark} ${text}${mark}${mark}\n`;
    expect([type.cast(pasted), type.load(type.dump(pasted))]).toEqual([value, value]);
    expect(type.safeCast(text.slice(0, 3) + mark + text.slice(3)).ok).toBe(false);
    expect(type.safeCast(text.slice(0, 3) + mark + text.slice(4)).ok).toBe(false);
  }
  expect(solidityType('string').cast(`${mark}a`)).toBe(`${mark}a`);
});

test('all white space is trimmed, and the class for Postgres holds the very same characters', () => {
  const all = Array.from({ length: 0x10000 }, (_, code) => String.fromCharCode(code));
  const trimmed = all.filter((character) => trim(character) === '');
  expect(trimmed).toEqual(expect.arrayContaining(all.filter((character) => character.trim() === '')));
  const inClass = new RegExp(`[${BLANKS}]`);
  expect(all.filter((character) => inClass.test(character))).toEqual(trimmed);
});

test('the mark that shows digits in reverse is refused', () => {
  expect(thrownBy(() => Uint256.cast('\u202e1000\u202c')).message).toContain('\\u{202e}');
});

test.each([
  [Address, `0×${A.slice(2)}`, /wrong character, as in 0×/],
  [Address, `0\u0445${A.slice(2)}`, /wrong character/],
  [Hash, `Ox${H.slice(2)}`, /wrong character/],
  [Bytes, '0×beef', /wrong character, as in 0×/],
  [Uint256, '0×1f', /wrong character, as in 0×/],
  [Address, `eth:${A}`, /chain's prefix/],
  [Address, `eip155:1:${A}`, /chain's prefix/],
  [Address, `xdc${A.slice(2)}`, /chain's prefix/],
  [Address, `ronin:${A.slice(2)}`, /chain's prefix/],
  [Uint256, { type: 'BigNumber', hex: '0x01' }, /BigNumber as JSON/],
])('refusal %# says what the input looks like', (type, input, hint) => {
  expect(thrownBy(() => type.cast(input)).message).toMatch(hint);
  expect(thrownBy(() => type.dump(input)).message).toMatch(hint);
});

test('a plain typo gets no hint', () => {
  for (const input of [`${A.slice(0, -1)}g`, A.slice(0, -1), `https://example.com/${A}`, {}]) {
    expect(thrownBy(() => Address.cast(input)).message).not.toMatch(/looks like/);
  }
});
