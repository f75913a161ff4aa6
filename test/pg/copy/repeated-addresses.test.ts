// The batch that a load verifies its addresses with remembers the spellings that have passed.
import { expect, test } from 'vitest';
import { simdChecksummer } from '../../../src/types/checksum-batch.js';
import { A, B } from '../../support/values.js';

test('a mistyped address is refused every time, however often its right spelling has passed', () => {
  const batch = simdChecksummer();
  const bytes = Buffer.from([A, B, A].map((text) => text.slice(2)).join(''), 'hex');
  for (let round = 0; round < 40; round++) {
    batch.bytes.fill(0);
    expect(batch.decode([A, B, A], 20, true)).toBe(true);
    expect(bytes.compare(batch.bytes, 0, 60)).toBe(0);
  }
  const flipped = (at) => A.slice(0, at) + String.fromCharCode(A.charCodeAt(at) ^ 32) + A.slice(at + 1);
  // A digit with its case bit flipped is a control character, which lower-casing would turn back into that digit.
  const typos = [...Array.from({ length: 40 }, (_, at) => flipped(2 + at)), `0x${'\0'.repeat(40)}`];
  expect(typos.flatMap((typo) => [typo, typo]).filter((typo) => batch.decode([A, typo, B], 20, true))).toEqual([]);
});
