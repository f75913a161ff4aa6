// What Postgres forgets or trips over when it changes a column's type.
import { describe, expect, test } from 'vitest';
import { auditColumn } from '../../../src/pg/adopt/index.js';
import { A, B, rejectionOf } from '../../support/values.js';
import { ADDRESS, a, bytesOf, onEachPostgres, stateOf, WAYS } from './fixtures.js';

// Some builds of Postgres note a change of type in an option of their own, pg_attver.
const SETTINGS = `select concat_ws(' ', attrelid::regclass, attstorage, nullif(attcompression, ''), nullif(attstattarget, -1),
    (select array_agg(option) from unnest(attoptions) option where option !~ '^pg_attver='))
  from pg_attribute join pg_class c on c.oid = attrelid where attname = 'v' and relkind in ('r', 'p') order by 1`;
const INDEXES = `select concat_ws(' ', indexrelid::regclass, indrelid::regclass, relispartition, reloptions, indisvalid, indisclustered,
    indisreplident, obj_description(c.oid, 'pg_class'),
    (select conname || coalesce(obj_description(oid, 'pg_constraint'), '') from pg_constraint where conindid = c.oid))
  from pg_index join pg_class c on c.oid = indexrelid where relnamespace = 'public'::regnamespace order by 1`;
const BOOKINGS = `create extension btree_gist;
  create table t (v text, during int4range, constraint once exclude using gist (v with =, during with &&));
  insert into t values ('${A}', '[1,5)'), ('${a}', '[5,9)'), ('${B}', '[1,9)'), (null, '[1,9)'), (null, '[1,9)');`;

onEachPostgres((given) => {
  describe.each(WAYS)('$way', ({ convert }) => {
    test("keeps a column's storage, compression and statistics, and writes its rows by them", async () => {
      const database = await given(`
        create table t (v text compression pglz); insert into t values ('0x' || repeat('ab', 9000));
        alter table t alter v set storage external, alter v set statistics 500, alter v set (n_distinct = -0.5)`);
      await convert(database, 't', 'v', { as: 'bytes' });
      expect(await database.values(SETTINGS)).toEqual(['t e p 500 {n_distinct=-0.5}']);
      expect(await database.values('select pg_column_compression(v) from t')).toEqual([null]);
    });

    test("keeps each partition's own settings", async () => {
      const database = await given(`
        create table t (k int, v text) partition by list (k);
        create table t1 partition of t for values in (1); create table t2 partition of t for values in (2);
        alter table only t alter v set storage main; alter table t2 alter v set storage plain, alter v set compression pglz`);
      await convert(database, 't', 'v', ADDRESS);
      expect(await database.values(SETTINGS)).toEqual(['t m', 't1 x', 't2 p p']);
    });

    test('drops the storage of a column that becomes a fixed-size number', async () => {
      const database = await given('create table t (v text compression pglz); alter table t alter v set storage main');
      await convert(database, 't', 'v', { as: 'uint8' });
      expect(await database.values(SETTINGS)).toEqual(['t p']);
    });

    test('keeps the statistics targets of indexes and statistics objects', async () => {
      const database = await given(`
        create table t (v text, memo text); create index mixed on t (v, lower(memo)); create statistics pair on v, memo from t;
        alter index mixed alter column 2 set statistics 300; alter statistics pair set statistics 400`);
      await convert(database, 't', 'v', ADDRESS);
      const targets = `select attstattarget::int from pg_attribute where attrelid = 'mixed'::regclass and attnum = 2
        union all select stxstattarget from pg_statistic_ext`;
      expect(await database.values(targets)).toEqual([300, 400]);
    });

    test('keeps the names and settings of the indexes of renamed and swapped partitions', async () => {
      const database = await given(`
        create table t (k int, v text, primary key (k, v)) partition by list (k);
        create table t1 partition of t for values in (1); create table t2 partition of t for values in (2);
        create table t3 partition of t for values in (3) partition by list (k); create table t4 partition of t3 default;
        create index on t2 (v) where k > 0; create index on t3 (v desc); create index on t4 (v text_pattern_ops);
        create index on t (v); create index lowered on t (lower(v), k);
        alter table t1 replica identity using index t1_pkey, cluster on t1_v_idx;
        alter index t2_pkey set (fillfactor = 60); comment on index t4_pkey is 'deep';
        comment on constraint t2_pkey on t2 is 'its key';
        alter table t1 rename to spare; alter table t2 rename to t1; alter table spare rename to "old\none";
        insert into t values (1, '${A}'), (3, '${A}')`);
      const before = await database.values(INDEXES);
      await convert(database, 't', 'v', ADDRESS);
      expect(await database.values(INDEXES)).toEqual(before);
      expect(await database.values('select v from t')).toEqual([a, a].map(bytesOf));
    });

    test('keeps an exclusion constraint', async () => {
      const database = await given(BOOKINGS);
      await convert(database, 't', 'v', ADDRESS);
      await expect(database.rows(`insert into t values ($1, '[2,3)')`, [bytesOf(a)])).rejects.toMatchObject({
        constraint: 'once',
      });
    });

    test.each([
      [
        'rows that it would exclude',
        `${BOOKINGS} insert into t values ('${a}', '[4,5)')`,
        ADDRESS,
        /collide in once: 2 rows/,
      ],
      [
        'a range of the old type',
        'create table t (v int, w int, constraint once exclude using gist (int4range(v, w) with &&))',
        { as: 'uint256' },
        /constraint once on t has an expression/,
      ],
    ])('an exclusion constraint stops it for %s', async (_, statements, options, cause) => {
      const database = await given(statements);
      const before = await stateOf(database);
      expect((await rejectionOf(convert(database, 't', 'v', options))).message).toMatch(cause);
      expect(await stateOf(database)).toEqual(before);
    });
  });

  test("the audit heeds an exclusion constraint's condition and its other operators", async () => {
    const { db } = await given(`create extension btree_gist;
      create table t (id int primary key, v text, side int, exclude using gist (v with =, side with <>) where (id < 9));
      insert into t values (1, '${A}', 1), (2, '${a}', 1), (3, '${B}', 1), (4, lower('${B}'), 2), (9, '${a}', 2)`);
    const { findings } = await auditColumn(db, 't', 'v', ADDRESS);
    expect(findings).toMatchObject([
      { kind: 'collision', rows: 2, examples: [3, 4].map((id) => ({ row: expect.stringContaining(`id = ${id}`) })) },
    ]);
  });

  test('says so where a CHECK uses an operator that the new type lacks', async () => {
    const database = await given('create table t (v int check (v & 1 = 0))');
    expect(await rejectionOf(WAYS[0].convert(database, 't', 'v', { as: 'uint256' }))).toMatchObject({
      code: 'convert_blocked',
      message: expect.stringMatching(/written for the old type.*operator does not exist: numeric & integer/),
    });
  });
});
