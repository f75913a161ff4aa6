import fc from 'fast-check';
import { getAddress } from 'viem';
import { afterEach, expect, test, vi } from 'vitest';
import { digitsToHex, portableChecksummer, wasmChecksummer, writeDigits } from '../../src/types/checksum.js';
import { run } from '../support/processes.js';
import { A, MISTYPED, seeded } from '../support/values.js';

afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllGlobals();
});

async function freshTypes() {
  vi.resetModules();
  return { ...(await import('../../src/types/index.js')), ...(await import('../../src/types/checksum.js')) };
}

test('the WebAssembly and the portable checksum agree with each other and with viem', () => {
  const both = [wasmChecksummer(), portableChecksummer()];
  const examples = [0x00, 0xff, 0x99, 0xaa].map((byte) => [new Uint8Array(20).fill(byte)]);
  fc.assert(
    fc.property(fc.uint8Array({ minLength: 20, maxLength: 20 }), (bytes) => {
      const expected = getAddress(`0x${Buffer.from(bytes).toString('hex')}`);
      for (const sum of both) {
        writeDigits(sum.digits, bytes, 0);
        sum.run();
        expect(digitsToHex(sum.digits)).toBe(expected);
      }
    }),
    { ...seeded(2000), examples },
  );
});

test('WebAssembly starts on first use, once, and not on import', async () => {
  const compiled = vi.spyOn(WebAssembly, 'Module');
  const { Address } = await freshTypes();
  expect(compiled).not.toHaveBeenCalled();
  expect([A, A.toLowerCase()].map(Address.cast)).toEqual([A, A]);
  expect(compiled).toHaveBeenCalledTimes(1);
});

test('single-case input is never hashed on its way to the database', async () => {
  const { Address, eip55 } = await freshTypes();
  const hashed = vi.spyOn(eip55(), 'run');
  for (const input of [A.toLowerCase(), A.toUpperCase(), BigInt(A), new Uint8Array(20)]) Address.dump(input);
  expect(hashed).not.toHaveBeenCalled();
  Address.dump(A);
  expect(hashed).toHaveBeenCalledTimes(1);
});

test('a runtime without WebAssembly gets the same checksum', async () => {
  const script = `import { Address } from './dist/types/index.js'; console.log(typeof WebAssembly, Address.cast('${A.toLowerCase()}'))`;
  const { stdout } = await run(process.execPath, ['--jitless', '--input-type=module', '-e', script]);
  expect(stdout).toBe(`undefined ${A}\n`);
});

test('addresses that share a slot of the cache keep their own checksums', async () => {
  const { Address } = await freshTypes();
  // Bytes 10 to 13 choose the slot.
  const rivals = [-1, 0, 5, 9, 14, 19].map((at) => Uint8Array.from({ length: 20 }, (_, i) => (i === at ? 0xab : 0)));
  for (const bytes of [...rivals, ...rivals].flatMap((each) => [each, each])) {
    const expected = getAddress(`0x${Buffer.from(bytes).toString('hex')}`);
    expect(Address.load(bytes)).toBe(expected);
    expect(Address.dump(expected)).toEqual(bytes);
  }
  Address.load(Address.dump(A));
  expect(() => Address.dump(MISTYPED)).toThrow(/checksum/);
});

test("an address loads from Postgres's text as it does from its bytes, and other text is refused", async () => {
  const { Address, addressType } = await freshTypes();
  for (const type of [Address, addressType({ case: 'lower' }), addressType({ eip1191ChainId: 30 })]) {
    fc.assert(
      fc.property(fc.uint8Array({ minLength: 20, maxLength: 20 }), (bytes) => {
        const digits = Buffer.from(bytes).toString('hex');
        expect(type.load(`\\x${digits}`)).toBe(type.cast(digits));
      }),
      seeded(200),
    );
    for (const last of ['g', '\x10', '\u0131', ' ']) expect(() => type.load(`\\x${A.slice(2, -1)}${last}`)).toThrow();
    expect(() => type.load(A)).toThrow(/still text/);
  }
});
