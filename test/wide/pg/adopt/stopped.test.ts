import { sql } from 'drizzle-orm';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { conversionSql, convertColumn } from '../../../../src/pg/adopt/index.js';
import { addressType, defineType, EvmError, Uint256 } from '../../../../src/types/index.js';
import { ADDRESS, a, b, bytesOf, onEachPostgres, stateOf, WAYS } from '../../../pg/adopt/fixtures.js';
import { A, MISTYPED, rejectionOf } from '../../../support/values.js';

const TABLE = `create table t (id int, v varchar(42)); insert into t values (1, '${A}');`;
const trigger = (body, when = 'insert') => `
  create function f() returns trigger language plpgsql as 'begin ${body} return new; end';
  create trigger watch before ${when} on t for each row execute function f()`;

const OBSTACLES = [
  [
    'a view that works on the text',
    'create view seen as select left(v, 4) from t',
    /view public.seen depends on column v/,
  ],
  ['a materialized view', 'create materialized view seen as select v from t', /materialized view public.seen/],
  ['an expression index', 'create index part on t (substr(v, 3, 4))', /index part on t has an expression/],
  [
    'a partial index that compares text',
    `create index part on t (id) where v <> '${a}'`,
    /index part on t has a WHERE/,
  ],
  ['a lowered key beside an expression', 'create index part on t (lower(v), abs(id))', /index part on t has a key/],
  ['a trigram index', 'create extension pg_trgm; create index part on t using gin (v gin_trgm_ops)', /gin_trgm_ops/],
  ['an index of a method for text', 'create index part on t using spgist (v)', /spgist/],
  ['a CHECK on the text', `alter table t add constraint shape check (v ~ '^0x')`, /CHECK shape on t/],
  ['a CHECK on the length', 'alter table t add constraint shape check (length(v) = 42)', /CHECK shape on t/],
  ['an invalid default', `alter table t alter v set default ''`, /default of t.v does not fit: .*empty string/],
  [
    'a computed default',
    `alter table t alter v set default current_setting('app.wallet')`,
    /default of t.v is an expression/,
  ],
  [
    'a generated column on it',
    'alter table t add short text generated always as (left(v, 6)) stored',
    /generated column short/,
  ],
  [
    'its being generated',
    `alter table t drop v, add v text generated always as ('${a}') stored`,
    /t.v is a generated column/,
  ],
  ['a domain', 'create domain wallet as text not null; alter table t alter v type wallet', /domain public.wallet/],
  ['a policy', 'create policy own on t using (v = current_user)', /policy own/],
  ['a trigger that reads it', trigger('NEW.V := lower(NEW.V);'), /trigger watch on t runs code that names v/],
  ['a trigger on its updates', trigger('', 'update of v'), /trigger watch/],
  ['an SQL function', 'create function f() returns text begin atomic select v from t; end', /function public.f/],
  ['statistics on an expression', 'create statistics s on (lower(v)) from t', /statistics object/],
  ['a publication filter', `create publication feed for table t where (v <> '')`, /publication/],
  ['a table that holds its rows', 'create table archive (old t)', /column old of table public.archive/],
  ['its being a partition key', 'drop table t; create table t (v text) partition by hash (v)', /partition key/],
  ['its being inherited', 'create table parent (v varchar(42)); alter table t inherit parent', /parent table/],
  ['its being in a view', 'alter table t rename to u; create view t as select v from u', /t is a view/],
  [
    'a view on a tied column',
    'create unique index on t (v); create table u (w text references t (v)); create view seen as select left(w, 4) from u',
    /view public.seen depends on column w/,
  ],
];

async function otherTransaction({ pool }, statement) {
  const client = await pool.connect();
  onTestFinished(() => client.release(true));
  await client.query(`begin; ${statement}`);
  return client;
}

const someoneWaits = ({ values }) =>
  vi.waitFor(
    async () =>
      expect(
        await values("select 1 from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'"),
      ).toHaveLength(1),
    60_000,
  );

onEachPostgres((given, { isPrivate }) => {
  describe.each(WAYS)('$way', ({ convert }) => {
    async function refusal(statements, options = ADDRESS) {
      const database = await given(statements);
      const before = await stateOf(database);
      const error = await rejectionOf(convert(database, 't', 'v', options));
      expect(error).toBeInstanceOf(EvmError);
      expect(await stateOf(database)).toEqual(before);
      return error;
    }

    test.each(OBSTACLES)('stops at %s, with the cause and the table untouched', async (_, statements, cause) => {
      expect(await refusal(TABLE + statements)).toMatchObject({
        code: 'convert_blocked',
        message: expect.stringMatching(cause),
      });
    });

    test('names every obstacle at once', async () => {
      const { message } = await refusal(
        `${TABLE} create view seen as select left(v, 4) from t; create index part on t (left(v, 4))`,
      );
      expect(message).toMatch(/part.*\n.*seen/);
    });

    test('stops where integer division would become exact', async () => {
      const error = await refusal('create table t (v int); create index tens on t ((v / 10))', { as: 'uint256' });
      expect(error.message).toMatch(/index tens/);
    });

    test.each([
      ['a failed checksum', `insert into t values (2, '${MISTYPED}')`, /failed checksum: 1 row/],
      ['a collision', `insert into t values (2, '${a}'); create unique index once on t (v)`, /collide in once: 2 rows/],
      [
        'a finding in a tied column',
        `create unique index on t (v); create table u as select 'x'::text w; alter table u add foreign key (w) references t (v) not valid`,
        /u.w \(text\).*\n.*bad length/,
      ],
      ['hex stored as ASCII', 'alter table t alter v type bytea using v::bytea', /hex stored as ASCII: 1 row/],
    ])('stops at %s', async (_, statements, cause) => {
      expect(await refusal(TABLE + statements)).toMatchObject({
        code: 'audit_failed',
        message: expect.stringMatching(cause),
      });
    });

    test('says that a string needs no conversion', async () => {
      expect((await refusal(TABLE, { as: 'string' })).code).toBe('invalid_argument');
    });

    test('gives up on a lock after the timeout', async () => {
      const database = await given(TABLE);
      await otherTransaction(database, 'select from t');
      const error = await rejectionOf(convert(database, 't', 'v', { ...ADDRESS, lockTimeoutMs: 50 }));
      expect(`${error.code}: ${error.message}`).toMatch(/^(lock_timeout: .*50 ms|55P03)/);
      expect(await database.values('select v from t')).toEqual([A]);
    });

    test('sees a bad row that is committed while it waits for the lock', async () => {
      const database = await given(TABLE);
      const writer = await otherTransaction(database, `insert into t values (2, '${MISTYPED}')`);
      const failure = rejectionOf(convert(database, 't', 'v', { ...ADDRESS, lockTimeoutMs: 60_000 }));
      await someoneWaits(database);
      await writer.query('commit');
      expect((await failure).message).toMatch(/checksum/);
      expect(await database.values('select v from t order by id')).toEqual([A, MISTYPED]);
    });
  });

  test('takes a fresh snapshot where transactions are serializable by default', async () => {
    const database = await given(`${TABLE} set default_transaction_isolation = serializable`);
    await convertColumn(database.db, 't', 'v', ADDRESS);
    expect(await database.values('select v from t')).toEqual([bytesOf(a)]);
  });

  test("refuses the caller's older snapshot", async () => {
    const { db } = await given(TABLE);
    const printed = await conversionSql(db, 't', 'v', ADDRESS);
    const repeatable = (run) => rejectionOf(db.transaction(run, { isolationLevel: 'repeatable read' }));
    expect((await repeatable((tx) => convertColumn(tx, 't', 'v', ADDRESS))).code).toBe('convert_blocked');
    expect((await repeatable((tx) => tx.execute(sql.raw(printed)))).cause.message).toMatch(/READ COMMITTED/);
  });

  test('takes in a foreign key that is added while it waits for the lock', async () => {
    const database = await given(`${TABLE} create unique index on t (v)`);
    const writer = await otherTransaction(database, 'create table late (w text references t (v))');
    const conversion = convertColumn(database.db, 't', 'v', { ...ADDRESS, lockTimeoutMs: 60_000 });
    await someoneWaits(database);
    await writer.query('commit');
    expect((await conversion).columns.map(({ table }) => table)).toEqual(['late', 't']);
  });

  test("is part of the caller's transaction, and leaves its settings", async () => {
    const database = await given(`${TABLE} alter table t add w text`);
    const before = await stateOf(database);
    const printed = await conversionSql(database.db, 't', 'w', ADDRESS);
    const settings = sql`select name, setting from pg_settings where name in ('lock_timeout', 'search_path', 'row_security')`;
    const error = await rejectionOf(
      database.db.transaction(async (tx) => {
        const earlier = (await tx.execute(settings)).rows;
        await convertColumn(tx, 't', 'v', ADDRESS);
        await tx.execute(sql.raw(printed));
        expect((await tx.execute(settings)).rows).toEqual(earlier);
        throw new Error('undone');
      }),
    );
    expect(error.message).toBe('undone');
    expect(await stateOf(database)).toEqual(before);
  });

  if (isPrivate)
    test('works for a plain owner, but not one from whom row-level security hides rows', async () => {
      const { db, name, values } = await given(
        `${TABLE} alter table t enable row level security, force row level security`,
      );
      const printed = await conversionSql(db, 't', 'v', ADDRESS);
      await db.transaction(async (tx) => {
        await tx.execute(sql.raw(`create role ${name}; alter table t owner to ${name}; set local role ${name}`));
        expect((await rejectionOf(convertColumn(tx, 't', 'v', ADDRESS))).message).toMatch(/row-level security/);
        const failure = await rejectionOf(tx.transaction((inner) => inner.execute(sql.raw(printed))));
        expect(failure.cause.message).toMatch(/row-level security/);
        await tx.execute(sql`alter table t no force row level security`);
        await convertColumn(tx, 't', 'v', ADDRESS);
      });
      expect(await values('select v from t')).toEqual([bytesOf(a)]);
    });

  test("converts to a user's type only where it stores what the digits say", async () => {
    const Rootstock = addressType({ eip1191ChainId: 30 });
    const Gwei = defineType({ ...Uint256, name: 'gwei', cast: (input) => Uint256.cast(input) * 10n ** 9n });
    const { db, rows } = await given(`create table t as select '${Rootstock.cast(b)}'::text as v, '2'::text as fee`);
    await expect(conversionSql(db, 't', 'v', { as: Rootstock })).rejects.toMatchObject({ code: 'invalid_argument' });
    await expect(convertColumn(db, 't', 'fee', { as: Gwei })).rejects.toMatchObject({ code: 'convert_blocked' });
    await convertColumn(db, 't', 'v', { as: Rootstock });
    expect(await rows('select * from t')).toEqual([{ v: bytesOf(b), fee: '2' }]);
  });
});
