import { build } from 'esbuild';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { digitsToHex, portableChecksummer, wasmChecksummer, writeDigits } from '../../src/types/checksum.js';
import { scalarChecksummer, simdChecksummer } from '../../src/types/checksum-batch.js';
import { CHECKSUM_SIMD_WASM, CHECKSUM_WASM } from '../../src/types/wasm/binary.generated.js';
import { ROOT, run } from '../support/processes.js';
import { A, seeded } from '../support/values.js';

/** The vectors of EIP-55. */
const VECTORS = [
  '0x52908400098527886E0F7030069857D2E4169EE7',
  '0x8617E340B3D01FA5F11F306F4090FD50E238070D',
  '0xde709f2102306220921060314715629080e2fb77',
  '0x27b1fdb04752bbc536007a920d24acb045561c26',
  '0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed',
  '0xfB6916095ca1df60bB79Ce92cE3Ea74c37c5d359',
  '0xdbF03B407c01E7cD3CBea99509d93f8DDDC8C6FB',
  '0xD1220A0cf47c7B9Be7A2E6BA89F429762e7b9aDb',
];

const flip = (text, at) => text.slice(0, at) + String.fromCharCode(text.charCodeAt(at) ^ 32) + text.slice(at + 1);

function oneByOne(sum, addresses) {
  return addresses.map((bytes) => {
    writeDigits(sum.digits, bytes, 0);
    sum.run();
    return digitsToHex(sum.digits);
  });
}

const BATCHES = [
  ['SIMD', simdChecksummer()],
  ['scalar', scalarChecksummer()],
];

test.each(BATCHES)('the %s batch agrees with the scalar kernel and with noble, at every count', (_name, batch) => {
  const addresses = [
    ...VECTORS.map((text) => Buffer.from(text.slice(2), 'hex')),
    ...[0x00, 0xff, 0x99, 0xaa].map((byte) => Buffer.alloc(20, byte)),
    ...fc.sample(fc.uint8Array({ minLength: 20, maxLength: 20 }), seeded(2 * batch.capacity)),
  ];
  const expected = oneByOne(portableChecksummer(), addresses);
  expect(expected.slice(0, VECTORS.length)).toEqual(VECTORS);
  expect(oneByOne(wasmChecksummer(), addresses)).toEqual(expected);
  for (let count = 0; count <= batch.capacity; count++) {
    // From a start that moves, so that each address takes both halves of a vector.
    const from = count % 2 ? count : (count % 4) >> 1;
    const wanted = expected.slice(from, from + count);
    const spell = (letterCase) => {
      batch.bytes.set(Buffer.concat(addresses.slice(from, from + count)));
      return batch.spell(count, letterCase).join();
    };
    expect(spell('checksum')).toBe(wanted.join());
    expect(spell('lower')).toBe(wanted.join().toLowerCase());
    if (!batch.decode) continue;
    batch.bytes.fill(0);
    expect(batch.decode(wanted, 20, true)).toBe(true);
    expect(Buffer.concat(addresses.slice(from, from + count)).compare(batch.bytes, 0, 20 * count)).toBe(0);
  }
});

test('the SIMD batch refuses any one flipped letter, in any place, among addresses in any case', () => {
  const batch = simdChecksummer();
  const [letters] = oneByOne(portableChecksummer(), [Buffer.alloc(20, 0xab)]);
  const spellings = [A, A.toLowerCase(), A, `0x${A.slice(2).toUpperCase()}`, A];
  for (const count of [1, 2, 3, 4, batch.capacity - 1, batch.capacity]) {
    const good = Array.from({ length: count }, (_, i) => spellings[i % spellings.length]);
    for (const index of new Set([0, count >> 1, count - 1])) {
      expect(batch.decode(good.with(index, letters), 20, true)).toBe(true);
      for (let at = 2; at < 42; at++) {
        expect(batch.decode(good.with(index, flip(letters, at)), 20, true)).toBe(false);
      }
    }
  }
  expect(batch.decode([flip(letters, 2)], 20, false)).toBe(true);
});

test('the SIMD batch decodes hex of every width, and takes no other character for a digit', () => {
  const batch = simdChecksummer();
  for (let size = 1; size <= 32; size++) {
    const values = fc.sample(fc.uint8Array({ minLength: size, maxLength: size }), seeded(batch.capacity));
    const texts = values
      .map((value) => Buffer.from(value).toString('hex'))
      .map((digits, i) => `0x${i % 2 ? digits : digits.toUpperCase()}`);
    expect(batch.decode(texts, size, false)).toBe(true);
    expect(Buffer.concat(values).compare(batch.bytes, 0, size * values.length)).toBe(0);
    for (let at = 2; at < 2 + 2 * size; at++) {
      const spoiled = (character) => texts[1].slice(0, at) + character + texts[1].slice(at + 1);
      const codes = at === 1 + 2 * size ? [...Array(400).keys(), 0xd800, 0xff11] : [0x67, 0x131];
      const taken = codes
        .map((code) => String.fromCharCode(code))
        .filter((it) => batch.decode([texts[0], spoiled(it)], size, false));
      expect(taken.join('')).toBe(codes.length > 2 ? '0123456789ABCDEFabcdef' : '');
    }
  }
});

test('a runtime without WebAssembly gets the same batch', async () => {
  const script = `import { batchChecksummer } from './dist/types/checksum-batch.js';
    const batch = batchChecksummer();
    batch.bytes.set(Buffer.from('${A.slice(2)}', 'hex'));
    console.log(typeof WebAssembly, batch.spell(1, 'checksum')[0])`;
  const { stdout } = await run(process.execPath, ['--jitless', '--input-type=module', '-e', script]);
  expect(stdout).toBe(`undefined ${A}\n`);
});

test('the SIMD kernel stays out of the bundle of an app that imports only Address', async () => {
  const stdin = { contents: "export { Address } from 'drizzle-evm/types'", resolveDir: ROOT };
  const [{ text }] = (await build({ stdin, bundle: true, format: 'esm', write: false })).outputFiles;
  expect([text.includes(CHECKSUM_WASM), text.includes(CHECKSUM_SIMD_WASM)]).toEqual([true, false]);
});
