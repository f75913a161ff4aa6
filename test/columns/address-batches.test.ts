import { pgTable } from 'drizzle-orm/pg-core';
import { expect, test } from 'vitest';
import { addressesAhead } from '../../src/columns/address-batches.js';
import { address, hash } from '../../src/columns/index.js';

const t = pgTable('t', {
  a: address(),
  lower: address({ case: 'lower' }),
  rsk: address({ eip1191ChainId: 30 }),
  h: hash(),
  list: address().array(),
});
const stored = Array.from({ length: 700 }, (_, n) => [
  n % 5 ? `\\x${(BigInt(n + 2) ** 60n).toString(16).padEnd(40, 'e').slice(0, 40)}` : null,
]);

test.each(['a', 'lower'])('addresses read in batches are those that the column %s reads', (key) => {
  const ahead = addressesAhead(t[key], stored, 0);
  expect(stored.map((_, row) => ahead(row) ?? null)).toEqual(stored.map(([value]) => t[key].mapFromDriverValue(value)));
});

test('a value in any other form, and any other column, is left to the column', () => {
  for (const odd of [`0x${'ab'.repeat(20)}`, `\\x${'zz'.repeat(20)}`, '\\xab', new Uint8Array(20)]) {
    expect(addressesAhead(t.a, stored.with(1, [odd]), 0)(1)).toBeUndefined();
  }
  for (const column of [t.rsk, t.h, t.list]) expect(addressesAhead(column, stored, 0)).toBeUndefined();
});
