import { sql } from 'drizzle-orm';
import { customType, date, integer, jsonb, numeric, pgTable, serial, text, timestamp } from 'drizzle-orm/pg-core';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { address, bytes, uint256 } from '../../../src/index.js';
import { copyInto } from '../../../src/pg/index.js';
import { createTables } from '../../support/create-tables.js';
import { A, B, MISTYPED, rejectionOf } from '../../support/values.js';
import { databaseOn } from './paths.js';

const blob = customType({ dataType: () => 'bytea' });
const things = pgTable('things', {
  id: integer(),
  owner: address('owner_address'),
  lastSeen: timestamp('seen_at'),
  day: date({ mode: 'date' }),
  input: bytes(),
  signers: address().array(),
  tags: text().array(),
  raw: blob(),
  meta: jsonb(),
  twice: integer().generatedAlwaysAs(sql`2 * id`),
});

// One driver that goes by COPY, and one that goes by INSERT.
describe.each(['pg', 'postgres.js'])('on %s', (driver) => {
  const t = databaseOn(driver);
  const stored = () => t.db.select().from(things).orderBy(things.id);
  beforeAll(() => createTables(t.db, { things }));
  beforeEach(() => t.rows('truncate things'));

  test.each([
    [{ id: 2, owner_address: A }, /^row 2, things\.owner_address: expected the key "owner".* got "owner_address"/],
    [{ id: 2, ownerAddress: A }, /expected the key "owner"/],
    [{ id: 2, owner: undefined, Owner: A }, /expected the key "owner"/],
    [{ id: 2, last_seen: new Date(0) }, /^row 2, things\.seen_at: expected the key "lastSeen"/],
    [{ '\ufeffid': 2, owner: A }, /expected the key "id"/],
    [{ wallet: A, n: 2 }, /^row 2, things: expected some of the keys "id", "owner", .* got only "wallet", "n"$/],
    [new Map([['id', 2]]), /expected a row object, got a Map/],
    [Promise.resolve({ id: 2 }), /expected a row object, got a Promise/],
  ])('a row whose keys miss their columns is refused: %o', async (row, message) => {
    expect((await rejectionOf(copyInto(t.db, things, [{ id: 1 }, row]))).message).toMatch(message);
    expect(await stored()).toEqual([]);
  });

  test('other extra keys, a row of defaults, and getters are fine', async () => {
    const withGetter = new (class {
      get id() {
        return 3;
      }
    })();
    const rows = [{ id: 1, comment: 'x' }, { id: 2, owner: A, owner_address: B }, withGetter, {}, { twice: 4, x: 1 }];
    expect(await copyInto(t.db, things, rows)).toBe(5);
    expect((await stored()).map(({ id, owner }) => [id, owner]).slice(0, 3)).toEqual([
      [1, null],
      [2, A],
      [3, null],
    ]);
  });

  test.each([
    ['as values', (raw) => raw],
    ['inside sql', (raw) => sql`${raw}::bytea`],
  ])('a source may refill its buffers, arrays, dates and objects, %s', async (_how, wrap) => {
    const [buffer, signers, tags, lastSeen, meta] = [Buffer.alloc(20), [A], [''], new Date(0), { list: [0] }];
    function* refilling() {
      for (let id = 1; id <= 3; id++) {
        buffer.fill(id);
        signers[0] = BigInt(id);
        tags[0] = `tag ${id}`;
        meta.list[0] = id;
        lastSeen.setTime(id);
        yield { id, owner: buffer, input: buffer, raw: wrap(buffer), signers, tags, lastSeen, meta };
      }
    }
    await copyInto(t.db, things, refilling());
    const loaded = await stored();
    await t.rows('truncate things');
    for (const row of refilling()) await t.db.insert(things).values(row);
    expect(loaded).toEqual(await stored());
    expect(loaded.map(({ raw }) => raw[0])).toEqual([1, 2, 3]);
  });

  test.each([
    [{ lastSeen: '2024-01-01' }, /^row 2, things\.seen_at: expected a valid Date, got the string "2024-01-01"/],
    [{ day: new Date('never') }, /^row 2, things\.day: expected a valid Date/],
    [{ meta: { n: 1n } }, /^row 2, things\.meta: the column cannot take an object: .*BigInt/],
    [{ tags: 7 }, /^row 2, things\.tags: the column cannot take the number 7/],
  ])("a value that Drizzle's column cannot convert is reported with its place: %o", async (bad, message) => {
    const error = await rejectionOf(copyInto(t.db, things, [{ id: 1 }, { id: 2, ...bad }]));
    expect([error.code, error.message]).toEqual(['invalid_type', expect.stringMatching(message)]);
  });

  test.each([
    [{ 300: { signers: [A, MISTYPED] }, 301: { owner: MISTYPED } }, /^row 300, things\.signers: .*fails its EIP-55/],
    [
      { 2: { owner: `${A.slice(0, -1)}\u0131` }, 3: { input: 'later' } },
      /^row 2, things\.owner_address: .* as hex digit 40/,
    ],
    [{ 900: { owner: MISTYPED, raw: Buffer.of(1) } }, /^row 900, things\.owner_address: .*fails its EIP-55/],
  ])('of several bad values the first is reported: %o', async (bad, message) => {
    const rows = Array.from({ length: 900 }, (_, i) => ({ owner: A, signers: [B], ...bad[i + 1] }));
    expect((await rejectionOf(copyInto(t.db, things, rows))).message).toMatch(message);
  });

  describe("'update' equals upserts row by row", () => {
    let made = 0;
    const tableOf = (name) =>
      pgTable(name, {
        id: serial(),
        key: numeric(),
        amount: uint256(),
        origin: integer().$defaultFn(() => ++made),
        state: text()
          .default('new')
          .$onUpdate(() => 'changed'),
      });

    /** Runs both ways on tables of their own, and compares what they hold, in the order of their serials. */
    async function compare(name, rows, setUp = async (_table) => {}) {
      const results = [];
      for (const way of ['loaded', 'upserted']) {
        const table = tableOf(`${name}_${way}`);
        await t.rows(`create table ${name}_${way} (id serial, key numeric, amount numeric(78, 0), origin int,
          state text default 'new', log text, unique nulls ${name === 'nulls' ? 'not' : ''} distinct (key))`);
        await setUp(`${name}_${way}`);
        made = 0;
        if (way === 'loaded') await copyInto(t.db, table, rows, { onConflict: 'update' });
        else
          for (const row of rows)
            await t.db.insert(table).values(row).onConflictDoUpdate({ target: table.key, set: row });
        results.push(await t.rows(`select key::int, amount::int, origin, state, log from ${name}_${way} order by id`));
      }
      expect(results[0]).toEqual(results[1]);
      return results[0];
    }
    const rowsWith = (...keys) => keys.map((key, i) => ({ key, amount: BigInt(i + 1) }));

    test('on a key whose NULLs are not distinct', async () => {
      expect(await compare('nulls', rowsWith(null, '1', null, null))).toMatchObject([{ amount: 4 }, { amount: 2 }]);
    });

    test('where the first row of a key decides its defaults', async () => {
      const [first] = await compare('defaults', rowsWith('1', '2', '1', null, null, '1'));
      expect(first).toMatchObject({ amount: 6, origin: 1, state: 'changed' });
    });

    test('on keys that are equal only to the server', async () => {
      expect(await compare('spelled', rowsWith('1.0', '1.00', sql`3 - 2`, sql`4 - 3`, sql`2`))).toHaveLength(2);
    });

    test('under a row trigger that reads earlier rows of the load', async () => {
      const rows = await compare('triggered', rowsWith('1', '2', '1', '3', '1', '2', '2'), async (table) => {
        await t.rows(`create function note_${table}() returns trigger language plpgsql as $$ begin
          new.log := concat(old.log, ' ', (select sum(amount) from ${table})); return new; end $$`);
        await t.rows(
          `create trigger note before insert or update on ${table} for each row execute function note_${table}()`,
        );
      });
      expect(rows[0].log).toBe('  3 9');
    });
  });
});
