import { expect, test } from 'vitest';
import { A, H, MISTYPED, rejectionOf } from '../../support/values.js';
import { BUILT_IN } from '../drivers.js';
import { readError, stateOf } from '../errors.js';

export function refusals(cell) {
  const { scalars, lists, core, evm } = cell;
  const { eq, inArray, sql } = cell.orm;

  /** Every way in refuses the value with this code, and stores nothing. */
  async function refused(key, value, code, cause = /./) {
    const { db } = cell;
    const column = scalars[key];
    const prepared = () => cell.prepare(db.insert(scalars).values({ id: 1, [key]: sql.placeholder('value') }));
    const ways = [
      () => db.insert(scalars).values({ id: 1, [key]: value }),
      () => db.insert(lists).values({ id: 1, [key]: [value] }),
      () => db.update(scalars).set({ [key]: value }),
      () => db.select().from(scalars).where(eq(column, value)),
      () =>
        db
          .select()
          .from(scalars)
          .where(inArray(column, [value])),
      () =>
        db
          .select()
          .from(scalars)
          .where(evm.anyOf(column, [value])),
      () => db.execute(sql`select ${evm.param(column, value)}`),
      () => prepared().execute({ value }),
      () => cell.evmPg.copyInto(db, scalars, [{ id: 1, [key]: value }]),
    ];
    for (const way of ways) {
      const error = await rejectionOf((async () => way())());
      expect(error, String(way)).toBeInstanceOf(evm.EvmError);
      expect(error.code).toBe(code);
      expect(error.message).toMatch(new RegExp(`(scalars|lists)\\.${key}: `));
      expect(error.message).toMatch(cause);
    }
    expect([await db.$count(scalars), await db.$count(lists)]).toEqual([0, 0]);
  }

  test('an address with a bad character is refused', () =>
    refused('owner', `0x5aZZ${A.slice(6)}`, 'invalid_characters'));

  test('a mistyped mixed-case address is refused', () => refused('owner', MISTYPED, 'invalid_checksum'));

  test('what is no whole number is refused, with the cause', async () => {
    await refused('amount', '2E+3', 'invalid_characters', /exponent/);
    await refused('amount', '5171.0', 'invalid_characters', /decimal point/);
    await refused('amount', '1,000', 'invalid_characters', /separators/);
    await refused('amount', '', 'invalid_length', /empty/);
    await refused('amount', 2 ** 53, 'precision_lost', /rounded/);
  });

  test('a value that Postgres could hold, but the type cannot, is refused', () =>
    refused('tiny', 256n, 'out_of_range'));

  test("the checks hold other writers to each column's width and range", async () => {
    const short = sql`decode(${A.slice(4)}, 'hex')`;
    for (const [table, values] of [
      [scalars, { owner: short }],
      [scalars, { amount: sql`-1` }],
      [lists, { owner: sql`array[${short}]` }],
      [lists, { tiny: sql`'{1,NULL,256}'` }],
    ]) {
      expect(stateOf(await rejectionOf(cell.db.insert(table).values({ id: 1, ...values })))).toBe('23514');
    }
  });

  cell.ofBytea('a column that is still text, or holds something else, fails to read', async () => {
    const misread = (value, builder) => {
      const { field } = core.pgTable('legacy', { field: builder });
      return readError(cell.db.select({ field: value.mapWith(field) }).from(cell.accounts));
    };
    const text = (value) => sql`${value}::text`;
    // Drizzle 1.0's own driver notices the other type first, where the column names a codec.
    const ours = (pattern) => (cell.driver === BUILT_IN ? /^Failed query/ : pattern);
    expect((await misread(text(A), evm.address())).message).toMatch(ours(/drizzle-evm (convert|audit)/));
    expect((await misread(text(''), evm.int({ bits: 64 }))).message).toMatch(ours(/is empty/));
    // As from a driver that was told to parse int8 or numeric as a float.
    expect((await misread(sql`${2 ** 60}::float8`, evm.int({ bits: 64 }))).message).toMatch(/may have (been )?rounded/);
    expect((await misread(text('0xabcd'), evm.bytes())).message).toMatch('drizzle-evm convert');
    expect((await misread(text('abcd'), evm.bytes())).message).toMatch('drizzle-evm convert');
    expect((await misread(sql`convert_to(${A}::text, 'utf8')`, evm.address())).message).toMatch('hex text was stored');
    expect((await misread(sql`decode(${H.slice(2)}, 'hex')`, evm.address())).message).toMatch('Is it a hash?');
    expect((await misread(sql`1.5`, evm.uint256())).code).toBe('invalid_characters');
    expect((await misread(sql`'NaN'::numeric`, evm.uint256())).code).toBe('invalid_characters');
  });
}
