import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Bytes, bytesType, Hash } from '../../src/types/index.js';
import { run } from '../support/processes.js';
import { H, seeded, thrownBy } from '../support/values.js';

test('\\x text loads as its bytes do', () => {
  const law = (bytes, upper) => {
    const digits = Buffer.from(bytes).toString('hex');
    const text = `\\x${upper ? digits.toUpperCase() : digits}`;
    for (const type of [Bytes, bytesType(bytes.length || 1)].slice(0, bytes.length ? 2 : 1)) {
      expect(type.load(text)).toBe(type.load(bytes));
    }
  };
  fc.assert(fc.property(fc.uint8Array({ maxLength: 80, size: 'max' }), fc.boolean(), law), seeded());
});

test.each([
  [`\\x${H.slice(2, -1)}`, 'invalid_length', /odd number/],
  [`\\x${H.slice(2, 42)}`, 'invalid_length', /Is it an address/],
  [`\\x${H.slice(2, -1)}g`, 'invalid_characters', /"g"/],
  [`\\x${H.slice(2, -1)}\u0161`, 'invalid_characters', /digit 64/],
  [`\\x${Buffer.from(H).toString('hex')}`, 'invalid_length', /hex text was stored as bytes/],
  [H, 'invalid_type', /still text/],
])('bad stored text %# is refused with its cause', (text, code, message) => {
  expect(thrownBy(() => Hash.load(text))).toMatchObject({ code, message: expect.stringMatching(message) });
});

test('a loaded hash does not keep alive the text that it was cut from', async () => {
  // Together the texts are twice the heap.
  const program = `
    import { Hash } from 'drizzle-evm/types';
    const kept = Array.from({ length: 64 }, () => Hash.load(Buffer.alloc(1e6, '\\\\x${H.slice(2)}').toString().slice(0, 66)));
    console.log(kept[63]);`;
  const { stdout, stderr } = await run(process.execPath, [
    '--max-old-space-size=32',
    '--input-type=module',
    '-e',
    program,
  ]);
  expect(stdout.trim(), stderr).toBe(H);
});
