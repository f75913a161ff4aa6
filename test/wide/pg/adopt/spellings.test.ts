// The SQL must agree with `cast` on every text: the same value, or a failure from both.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { storedText } from '../../../../src/drivers/bytea.js';
import { conversionSql, convertColumn } from '../../../../src/pg/adopt/index.js';
import { Address, solidityType } from '../../../../src/types/index.js';
import { trim } from '../../../../src/types/trim.js';
import { ADDRESS, a, onEachPostgres, widen } from '../../../pg/adopt/fixtures.js';
import { A, H, MISTYPED, rejectionOf, seeded } from '../../../support/values.js';

const SPACES = Array.from({ length: 0x10000 }, (_, code) => String.fromCharCode(code)).filter((each) => !trim(each));
const space = fc.string({ unit: fc.constantFrom(...SPACES), maxLength: 2 });
const padded = (core) => fc.tuple(space, core, space).map((parts) => parts.join(''));

function hexSpellings(minLength, maxLength, mixed) {
  const digits = fc.uint8Array({ minLength, maxLength }).map((bytes) => Buffer.from(bytes).toString('hex'));
  const letterCase = fc.constantFrom(
    (text) => text,
    (text) => text.toUpperCase(),
    mixed,
  );
  const prefix = fc.constantFrom('0x', '0X', '\\x', '');
  return padded(fc.tuple(prefix, letterCase, digits).map(([start, spell, text]) => start + spell(text)));
}

function integerSpellings({ range }) {
  const value = fc.oneof(fc.bigInt(range), fc.constantFrom(range.min, range.max, 0n));
  const parts = fc.tuple(value, fc.constantFrom('', '0x', '0X'), fc.nat(70), fc.boolean());
  return padded(
    parts.map(([number, prefix, zeros, upper]) => {
      const digits = (number < 0n ? -number : number).toString(prefix ? 16 : 10);
      const sign = number < 0n || (number === 0n && upper) ? '-' : '';
      return sign + prefix + '0'.repeat(zeros % 2 ? zeros : 0) + (upper ? digits.toUpperCase() : digits);
    }),
  );
}

const anyCase = (text) => text.replace(/[ace]/g, (letter) => letter.toUpperCase());
const SPELLINGS = Object.entries({
  address: hexSpellings(20, 20, (text) => Address.cast(text).slice(2)),
  bytes32: hexSpellings(32, 32, anyCase),
  bool: padded(fc.constantFrom('true', 'True', 'TRUE', 't', 'T', '1', 'false', 'fAlsE', 'f', 'F', '0')),
  bytes: hexSpellings(0, 300, anyCase),
  ...Object.fromEntries(
    ['uint256', 'int256', 'uint64', 'int64', 'uint8'].map((as) => [as, integerSpellings(solidityType(as))]),
  ),
});

/** A spelling with one character put in, taken out or swapped. */
const damaged = (spellings) =>
  fc
    .tuple(spellings, fc.nat(), fc.nat(1), fc.constantFrom('', ...' \n\u0085\u200b_+-.,eEaAfF0gxX\\٣'))
    .map(
      ([text, at, cut, put]) =>
        text.slice(0, at % (text.length + 1)) + put + text.slice((at % (text.length + 1)) + cut),
    );

const TABLE = 'create table t (id int, v text)';
const INSERT = 'insert into t select id, v from unnest($1::text[]) with ordinality given (v, id)';

/** What the SQL makes of these texts, with the table left empty for the next. */
async function outcome({ pool }, printed, texts) {
  const client = await pool.connect();
  try {
    await client.query('begin');
    await client.query(INSERT, [texts]);
    await client.query(printed);
    return (await client.query('select v::text from t order by id')).rows.map(({ v }) => v);
  } finally {
    await client.query('rollback');
    client.release();
  }
}

widen();
onEachPostgres((given) => {
  test.each(SPELLINGS)('stores what cast gives for every spelling of %s', async (as, spellings) => {
    const database = await given(TABLE);
    const texts = fc.sample(spellings, seeded(1600));
    const expected = texts.map((text) => storedText(solidityType(as).dump(text)));
    expect(await outcome(database, await conversionSql(database.db, 't', 'v', { as }), texts)).toEqual(expected);
    await database.rows(INSERT, [texts]);
    await convertColumn(database.db, 't', 'v', { as });
    expect(await database.values('select v::text from t order by id')).toEqual(expected);
  });

  test.each(SPELLINGS)('printed SQL fails on just the later %s rows that cast refuses', async (as, spellings) => {
    const database = await given(TABLE);
    const type = solidityType(as);
    const printed = await conversionSql(database.db, 't', 'v', { as });
    const known = [
      '',
      '0x',
      '-',
      '1.5',
      '2E+3',
      '+1',
      '1_000',
      'NaN',
      '0b1',
      '0o7',
      `0x1${'0'.repeat(64)}`,
      String(2n ** 256n),
      MISTYPED,
      `\u200b${A}\u2060`,
      `\u202e${A}`,
      'yes',
      `${' '.repeat(1024)}1`,
    ];
    for (const text of [...known, ...fc.sample(damaged(spellings), seeded(60))]) {
      const expected = type.safeCast(text).ok ? [storedText(type.dump(text))] : 'refused';
      const refused = (error) => (/^2[23]/.test(error.code) ? 'refused' : error);
      expect(await outcome(database, printed, [text]).catch(refused), JSON.stringify(text)).toEqual(expected);
    }
  });

  test('printed SQL catches a flipped letter at any place, alone or among many good addresses', async () => {
    const database = await given(TABLE);
    const printed = await conversionSql(database.db, 't', 'v', ADDRESS);
    const good = fc.sample(fc.uint8Array({ minLength: 20, maxLength: 20 }), seeded(1100)).map(Address.cast);
    for (let at = 2; at < 42; at++) {
      const address = good.find((each) => /[a-f]/.test(each[at]));
      const mistyped = address.slice(0, at) + address[at].toUpperCase() + address.slice(at + 1);
      const error = await rejectionOf(
        outcome(database, printed, [...good.slice(0, at % 10 ? at - 2 : undefined), mistyped]),
      );
      expect(error.message).toMatch(/fails its checksum/);
    }
  });

  test('printed SQL checks the checksums in an array', async () => {
    const { db, pool } = await given('create table t (v text[])');
    const printed = await conversionSql(db, 't', 'v', ADDRESS);
    await pool.query(`insert into t values (array['${A}', '${MISTYPED}'])`);
    await expect(pool.query(printed)).rejects.toThrow(/fails its checksum/);
  });

  test('printed SQL fails on a later collision, and on a second run', async () => {
    const { db, pool } = await given(`create table t (v text unique); insert into t values ('${A}')`);
    const printed = await conversionSql(db, 't', 'v', ADDRESS);
    await pool.query(`insert into t values ('${a}')`);
    await expect(pool.query(printed)).rejects.toMatchObject({ code: '23505' });
    await pool.query(`delete from t where v = '${a}'; ${printed}`);
    await expect(pool.query(printed)).rejects.toThrow(/bytea/);
  });

  test('printed SQL does not repeat the value that it refuses', async () => {
    const { db, pool } = await given(TABLE);
    const printed = await conversionSql(db, 't', 'v', ADDRESS);
    await pool.query(`insert into t values (1, '${H}')`);
    const error = await rejectionOf(pool.query(printed));
    expect(JSON.stringify({ ...error, message: error.message })).not.toContain(H.slice(10, 30));
  });

  test('reads alike under a case-blind collation, escaped bytea and backslash strings', async () => {
    const database = await given(`
      create collation blind (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
      create table t (v text collate blind unique default '${A}', w text[]); insert into t values ('${A}', array['${A}']);
      set bytea_output = escape; set standard_conforming_strings = off; set quote_all_identifiers = on`);
    await database.pool.query(await conversionSql(database.db, 't', 'v', ADDRESS));
    await convertColumn(database.db, 't', 'w', ADDRESS);
    await database.pool.query('update t set v = default');
    expect(await database.values(`select encode(v || w[1], 'hex') from t`)).toEqual([a.slice(2).repeat(2)]);
  });
});
