import fc from 'fast-check';
import { getAddress } from 'viem';
import { describe, expect, test, vi } from 'vitest';
import { Address, addressType, EvmError, Hash } from '../../src/types/index.js';
import { dataTest, readData } from '../support/chain-data.js';
import { A, H, MISTYPED, seeded, thrownBy } from '../support/values.js';

const digits = A.slice(2);
const bytes = Uint8Array.from(Buffer.from(digits, 'hex'));
const anyAddress = fc.uint8Array({ minLength: 20, maxLength: 20 }).map((b) => `0x${Buffer.from(b).toString('hex')}`);

test.each([
  ['its EIP-55 spelling', A],
  ['lower case', A.toLowerCase()],
  ['upper case', A.toUpperCase()],
  ['no prefix', digits],
  ["Postgres's prefix", `\\x${digits.toLowerCase()}`],
  ['white space around it', `\ufeff\t ${A}\r\n\u00a0`],
  ['a bigint', BigInt(A)],
  ['its bytes', bytes],
  ['a Buffer that is part of a larger one', Buffer.from(`ff${digits}ff`, 'hex').subarray(1, 21)],
])('casts and dumps an address given as %s', (_spelling, input) => {
  expect(Address.cast(input)).toBe(A);
  expect(Address.dump(input)).toStrictEqual(bytes);
  expect(Address.equal(input, A)).toBe(true);
});

test('pads a small bigint', () => {
  expect(Address.cast(1n)).toBe(`0x${'0'.repeat(39)}1`);
});

test.each([
  ['0x0', 'invalid_length'],
  ['', 'invalid_length'],
  [`${A}0`, 'invalid_length'],
  [`0x0x${digits}`, 'invalid_length'],
  [H, 'invalid_length'],
  [new Uint8Array(19), 'invalid_length'],
  [`0x5aZZ${digits.slice(4)}`, 'invalid_characters'],
  [`0x${digits.slice(0, 20)} ${digits.slice(21)}`, 'invalid_characters'],
  // U+0161 and U+0430 have the low bits of "a" and "0".
  [`0x\u0161${digits.slice(1).toLowerCase()}`, 'invalid_characters'],
  [`0x\u0430${digits.slice(1).toLowerCase()}`, 'invalid_characters'],
  [`0x\x10${digits.slice(1).toLowerCase()}`, 'invalid_characters'],
  [MISTYPED, 'invalid_checksum'],
  [2n ** 160n, 'out_of_range'],
  [-1n, 'out_of_range'],
  [5, 'invalid_type'],
  [null, 'invalid_type'],
  [undefined, 'invalid_type'],
  [{}, 'invalid_type'],
  [[...bytes], 'invalid_type'],
  [new Uint16Array(20), 'invalid_type'],
])('cast and dump refuse %o as %s', (input, code) => {
  for (const call of [Address.cast, Address.dump]) {
    const error = thrownBy(() => call(input));
    expect(error).toBeInstanceOf(EvmError);
    expect(error.code).toBe(code);
  }
  expect(Address.safeCast(input)).toMatchObject({ ok: false, error: { code } });
  expect(Address.equal(input, input)).toBe(false);
});

test('validate checks length, then characters, then checksum', () => {
  const good = '0xc1912fEE45d61C87Cc5EA59DaE31190FFFFf232d';
  expect(Address.validate(good)).toEqual({ ok: true, value: good });
  expect(Address.validate(`${good}H`).error.code).toBe('invalid_length');
  expect(Address.validate(`${good.slice(0, -1)}H`).error.code).toBe('invalid_characters');
  expect(Address.validate(`${good.slice(0, -1)}D`).error.code).toBe('invalid_checksum');
  expect(Address.validate(BigInt(good)).error.code).toBe('invalid_type');
});

test('isChecksummed is true only for the exact spelling', () => {
  expect([A, A.toLowerCase(), digits, ` ${A}`, `0X${digits}`, MISTYPED, null].map(Address.isChecksummed)).toEqual([
    true,
    ...Array(6).fill(false),
  ]);
});

test('a checksum error does not offer the spelling that would pass', () => {
  const { message } = thrownBy(() => Address.cast(MISTYPED));
  expect(message).toContain('EIP-55');
  expect(message).not.toContain(A.slice(-4));
});

test('a private key in the wrong field does not reach the message, in any form', () => {
  for (const key of [H, H.slice(2), BigInt(H), Hash.dump(H)]) {
    const { message } = thrownBy(() => Address.cast(key));
    expect(message).not.toMatch(/[0-9a-f]{9}/i);
  }
});

test('a name is not described as bytes', () => {
  expect(thrownBy(() => Address.cast('treasury.eth')).message).toContain('12 characters that are not all hex');
});

test('control characters in the input are escaped in the message', () => {
  expect(thrownBy(() => Address.cast('\x1b[2J\n.')).message).toContain('\\u{1b}[2J\\u{a}');
});

test('a 100 MB string is refused by its length alone, with a short message', () => {
  const trim = vi.spyOn(String.prototype, 'trim');
  const error = thrownBy(() => Address.cast(' '.repeat(100_000_000)));
  const trimmed = trim.mock.calls.length;
  trim.mockRestore();
  expect(trimmed).toBe(0);
  expect(error).toMatchObject({ code: 'invalid_length', message: expect.stringMatching(/^.{20,80}$/) });
});

describe('load', () => {
  test.each([[bytes], [Buffer.from(bytes)], [`\\x${digits.toLowerCase()}`]])('takes %o', (stored) => {
    expect(Address.load(stored)).toBe(A);
  });

  test('guesses that 32 bytes are a hash, and 20 an address', () => {
    const { code, message } = thrownBy(() => Address.load(Hash.dump(H)));
    expect(`${code}: ${message}`).toMatch(/^invalid_length: .* Is it a hash\?/);
    expect(thrownBy(() => Hash.load(bytes)).message).toMatch(/got 20 bytes .* Is it an address\?/);
    expect(thrownBy(() => Hash.dump(A)).code).toBe('invalid_length');
  });

  test.each([[Buffer.from(A)], [Buffer.from(digits)], [`\\x${Buffer.from(A).toString('hex')}`]])(
    'says that hex text was stored as bytes',
    (stored) => {
      const { code, message } = thrownBy(() => Address.load(stored));
      expect(code).toBe('invalid_length');
      expect(message).toContain('hex text was stored as bytes');
    },
  );
});

test("with case 'lower', lower case is canonical and mixed case is still checked", () => {
  const Lower = addressType({ case: 'lower' });
  expect([Lower.cast(A), Lower.cast(BigInt(A)), Lower.load(bytes)]).toEqual(Array(3).fill(A.toLowerCase()));
  expect(thrownBy(() => Lower.cast(MISTYPED)).code).toBe('invalid_checksum');
});

test.each([{ case: 'upper' }, { eip1191ChainId: 0 }, { eip1191ChainId: 1.5 }, { eip1191ChainId: '30' }])(
  'addressType refuses %o',
  (options) => {
    expect(thrownBy(() => addressType(options)).code).toBe('invalid_argument');
  },
);

test('EIP-55 and EIP-1191 checksums agree with viem', () => {
  const Rootstock = addressType({ eip1191ChainId: 30 });
  fc.assert(
    fc.property(anyAddress, (address) => {
      expect(Address.cast(address)).toBe(getAddress(address));
      expect(Rootstock.cast(address)).toBe(getAddress(address, 30));
    }),
    seeded(500),
  );
});

test('refuses a mixed-case address with one letter flipped', () => {
  fc.assert(
    fc.property(anyAddress, fc.nat(), (address, pick) => {
      const good = Address.cast(address);
      const letters = [...good.slice(2).matchAll(/[a-f]/gi)];
      fc.pre(letters.length > 0);
      const at = 2 + letters[pick % letters.length].index;
      const flipped = good.slice(0, at) + String.fromCharCode(good.charCodeAt(at) ^ 32) + good.slice(at + 1);
      fc.pre(/[a-f]/.test(flipped) && /[A-F]/.test(flipped));
      expect(Address.safeCast(flipped).error?.code).toBe('invalid_checksum');
    }),
    seeded(),
  );
});

dataTest('the vectors of ERC-55 and 2,104 listed tokens keep their spelling', () => {
  const listed = readData('vectors/checksummed-addresses.txt').trim().split('\n');
  const all = [...JSON.parse(readData('vectors/erc55.json')).map(({ address }) => address), ...listed];
  expect(listed).toHaveLength(2104);
  expect(all.map((address) => Address.cast(address.toLowerCase()))).toEqual(all);
  expect(all.every(Address.isChecksummed)).toBe(true);
});

dataTest('the vectors of ERC-1191 pass, and only on request', () => {
  const networks = JSON.parse(readData('vectors/erc1191.json'));
  expect(networks.filter(({ chainIdInChecksum }) => chainIdInChecksum)).toHaveLength(2);
  for (const { chainId, chainIdInChecksum, addresses } of networks) {
    const type = chainIdInChecksum ? addressType({ eip1191ChainId: chainId }) : Address;
    expect(addresses.map((address) => type.cast(address.toLowerCase()))).toEqual(addresses);
    expect(addresses.map(type.cast)).toEqual(addresses);
    expect(addresses.every((address) => Address.validate(address).ok)).toBe(!chainIdInChecksum);
  }
});
