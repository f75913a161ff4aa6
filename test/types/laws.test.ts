import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { addressType, bytesType, Hash, solidityType } from '../../src/types/index.js';
import { valuesOf } from '../support/arbitraries.js';
import { suiteDatabase } from '../support/database.js';
import { seeded } from '../support/values.js';

const widths = Array.from({ length: 32 }, (_, i) => i + 1);
const names = [
  'address',
  'bool',
  'string',
  'bytes',
  ...widths.flatMap((n) => [`bytes${n}`, `uint${8 * n}`, `int${8 * n}`]),
];
const types = [
  ...names.map((name) => [name, solidityType(name)]),
  ['Hash', Hash],
  ['48 bytes', bytesType(48)],
  ['a lower-case address', addressType({ case: 'lower' })],
  ['an EIP-1191 address', addressType({ eip1191ChainId: 30 })],
];

const t = suiteDatabase();

describe.each(types)('%s', (_name, type) => {
  // Unbound, as in `list.map(Address.cast)`.
  const { cast, safeCast, dump, load, equal, toJson, sqlType } = type;

  test('cast is idempotent, load undoes dump, cast reads JSON back, and equal is by value', () => {
    fc.assert(
      fc.property(valuesOf(type), valuesOf(type), (value, other) => {
        expect(cast(value)).toBe(value);
        expect(load(dump(value))).toBe(value);
        expect(cast(JSON.parse(JSON.stringify(toJson(value))))).toBe(value);
        expect(equal(toJson(value), value)).toBe(true);
        expect(equal(value, other)).toBe(value === other);
      }),
      seeded(40),
    );
  });

  test('any input is either cast to a fixed point or refused with a cause', () => {
    fc.assert(
      fc.property(fc.anything({ withBigInt: true, withTypedArray: true, withNullPrototype: true }), (input) => {
        const result = safeCast(input);
        if (result.ok) expect(cast(result.value)).toBe(result.value);
        else expect(result.error.code).toMatch(/^(invalid_(type|length|characters)|out_of_range|precision_lost)$/);
      }),
      seeded(40),
    );
  });

  test('load undoes dump through Postgres', async () => {
    const values = fc.sample(valuesOf(type), seeded(30));
    const tuples = values.map((_, i) => `(${i}, $${i + 1}::${sqlType})`);
    const rows = await t.rows(`select v from (values ${tuples}) given (i, v) order by i`, values.map(dump));
    expect(rows.map(({ v }) => load(v))).toEqual(values);
  });
});
