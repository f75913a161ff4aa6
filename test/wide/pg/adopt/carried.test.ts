import { describe, expect, test } from 'vitest';
import { checkName } from '../../../../src/columns/checks.js';
import { ADDRESS, a, b, bytesOf, onEachPostgres, WAYS } from '../../../pg/adopt/fixtures.js';
import { A, B, H, V } from '../../../support/values.js';

const INDEXES = `select indexdef from pg_indexes where schemaname = 'public' order by indexname`;
const KEYS = `select concat_ws(' ', conrelid::regclass, conname, pg_get_constraintdef(oid), obj_description(oid))
  from pg_constraint where connamespace = 'public'::regnamespace and contype not in ('c', 'n') and conparentid = 0 order by 1`;
const typeOf = (table, column) =>
  `select format_type(atttypid, atttypmod) from pg_attribute where attrelid = '${table}'::regclass and attname = '${column}'`;

onEachPostgres((given, { isPrivate }) =>
  describe.each(WAYS)('$way', ({ convert }) => {
    test.each(['text', 'varchar(42)', 'char(50)', 'citext', 'text collate "POSIX"'])(
      'keeps the values, NULLs, keys, default and comment of a %s column, and adds the CHECK',
      async (type) => {
        const database = await given(`
          create extension citext;
          create table t (id int primary key, v ${type} default '${B}' unique, w ${type} not null);
          create index both_ways on t (id, v desc) include (w) where v is not null;
          comment on column t.v is 'who pays';
          insert into t values (1, '${A}', '${a}'), (2, null, '${b}')`);
        const { values, rows } = database;
        const before = [await values(INDEXES), await values(KEYS)];
        await convert(database, 't', 'v', ADDRESS);
        await convert(database, 't', 'w', ADDRESS);
        expect([await values(INDEXES), await values(KEYS)]).toEqual(before);
        await rows('insert into t (id, w) values (3, $1)', [bytesOf(a)]);
        expect(await values('select v from t order by id')).toEqual([bytesOf(a), null, bytesOf(b)]);
        expect(await values(`select col_description('t'::regclass, 2)`)).toEqual(['who pays']);
        await expect(rows(`update t set v = '${a}' where id = 2`)).rejects.toMatchObject({ constraint: 't_v_evm' });
        await expect(rows('update t set w = null')).rejects.toMatchObject({ code: '23502' });
      },
    );

    test('converts all columns tied by foreign keys, in both directions, and no others', async () => {
      const database = await given(`
        create table users (id text primary key, referrer varchar(42) references users);
        create table wallets (chain int, owner text references users on delete cascade deferrable, primary key (chain, owner));
        create table pays (chain int, payer text, payee text, memo text, check (payer <> payee),
          constraint by_wallet foreign key (chain, payer) references wallets match full on update cascade);
        comment on constraint by_wallet on pays is 'it''s tied';
        insert into users values ('${A}', null), ('${B}', '${A}');
        insert into wallets values (1, '${A}'); insert into pays values (1, '${A}', '${a.replace('5a', '00')}', '${A}');
        alter table pays add foreign key (payee) references users not valid`);
      const before = await database.values(KEYS);
      await convert(database, 'pays', 'payer', ADDRESS);
      expect(await database.values(KEYS)).toEqual(before);
      expect(await database.rows('select payer, memo from pays')).toEqual([{ payer: bytesOf(a), memo: A }]);
      expect(await database.values(`select conname from pg_constraint where conname ~ '_evm$' order by 1`)).toEqual(
        ['pays_payee', 'pays_payer', 'users_id', 'users_referrer', 'wallets_owner'].map((name) => `${name}_evm`),
      );
    });

    test('gives an index made for text its plain key, with all that was set on it', async () => {
      const database = await given(`
        create table t (id int not null, v varchar(42) not null, memo text);
        create unique index a_lower on t (lower(v) desc nulls last, id) include (memo) with (fillfactor = 70) where id > 0;
        create unique index b_pattern on t (v varchar_pattern_ops, memo text_pattern_ops);
        create unique index c_collated on t (v collate "C");
        create index d_hash on t using hash (upper(v));
        comment on index a_lower is 'login';
        alter table t cluster on b_pattern, replica identity using index c_collated;
        insert into t values (1, '${A}', 'x')`);
      await convert(database, 't', 'v', ADDRESS);
      expect(
        (await database.values(INDEXES)).map((definition) => definition.replace(' ON public.t USING', '')),
      ).toEqual([
        "CREATE UNIQUE INDEX a_lower btree (v DESC NULLS LAST, id) INCLUDE (memo) WITH (fillfactor='70') WHERE (id > 0)",
        'CREATE UNIQUE INDEX b_pattern btree (v, memo text_pattern_ops)',
        'CREATE UNIQUE INDEX c_collated btree (v)',
        'CREATE INDEX d_hash hash (v)',
      ]);
      const marks = `select concat_ws(' ', indisclustered, indisreplident, obj_description(indexrelid)) from pg_index
        where indrelid = 't'::regclass order by indexrelid::regclass::text`;
      expect(await database.values(marks)).toEqual(['f f login', 't f', 'f t', 'f f']);
    });

    test('keeps replica identity, clustering, statistics, grants and unrelated objects', async () => {
      const database = await given(`
        create table t (id int, v text not null constraint once unique, memo text check (memo <> 'v'), check (v is not null or id = 0),
          exclude using hash (v with =));
        alter table t replica identity using index once, cluster on once;
        create statistics together on id, v from t; grant select (v) on t to public;
        create view memos as select memo from t; create policy some_rows on t using (id > 0);
        create index on t (lower(memo), v);
        create function touch() returns trigger language plpgsql as 'begin new.memo := now(); return new; end';
        create trigger touch before update on t for each row execute function touch();
        insert into t values (1, '${A}', 'as it was')`);
      await convert(database, 't', 'v', ADDRESS);
      const [kept] = await database.rows(`
        select indisreplident and indisclustered as marked, (select memo from memos),
          (select count(*)::int from pg_statistic_ext) as extended, has_column_privilege('public', 't', 'v', 'select') as granted,
          exists (select from pg_stats where tablename = 't' and attname = 'v') as analyzed
        from pg_index where indexrelid = 'once'::regclass`);
      expect(kept).toEqual({ marked: true, memo: 'as it was', extended: 1, granted: true, analyzed: true });
    });

    test('converts a partitioned table, with the defaults, indexes and replica identity of its partitions', async () => {
      const database = await given(`
        create table owners (id text primary key);
        create table t (k int, v text default '${A}' references owners, primary key (k, v)) partition by list (k);
        create table t1 partition of t for values in (1);
        create table t2 (v text not null default '${B}', k int not null); alter table t attach partition t2 for values in (2);
        create index everywhere on t (lower(v)); create index here on t2 (v text_pattern_ops);
        alter table t1 replica identity using index t1_pkey;
        create table notes (k int, v text, foreign key (k, v) references t);
        insert into owners values ('${A}'), ('${B}'); insert into t values (1, '${B}'); insert into notes values (1, '${B}')`);
      const before = await database.values(KEYS);
      await convert(database, 't', 'v', ADDRESS);
      expect(await database.values(KEYS)).toEqual(before);
      await database.pool.query('insert into t1 (k) values (1); insert into t2 (k) values (2)');
      expect(await database.values('select v from t order by k, v')).toEqual([a, b, b].map(bytesOf));
      const flagged = (flag) => database.values(`select indexrelid::regclass::text from pg_index where ${flag}`);
      expect(await flagged('indisreplident')).toEqual(['t1_pkey']);
      expect(await flagged('not indisvalid')).toEqual([]);
      expect(await flagged(`indrelid = 't2'::regclass`)).toHaveLength(3);
    });

    test('converts the children of an inherited table', async () => {
      const database = await given(`
        create table t (v text); create table child (extra int) inherits (t); insert into child values ('${A}', 1)`);
      await convert(database, 't', 'v', ADDRESS);
      expect(await database.values('select v from child')).toEqual([bytesOf(a)]);
    });

    test('keeps the shape, bounds and NULLs of arrays, their default and their GIN index', async () => {
      const literals = (x, y) => [`{${x},NULL,${y}}`, '{}', `{{${x},${y}},{NULL,${x}}}`, `[0:1]={${y},${x}}`];
      const database = await given(`
        create table t (id serial, v varchar(42)[] default array['${A}'] check (cardinality(v) < 9), n text[] default '{0x10,-1}');
        create index on t using gin (v);
        insert into t (v) values ${literals(A, B).map((literal) => `('${literal}')`)}, (null)`);
      await convert(database, 't', 'v', ADDRESS);
      await convert(database, 't', 'n', { as: 'int256' });
      await database.rows('insert into t default values');
      const [x, y] = [a, b].map((hex) => `"\\\\x${hex.slice(2)}"`);
      expect(await database.values('select v::text from t order by id')).toEqual([...literals(x, y), null, `{${x}}`]);
      expect(await database.values('select distinct n::text from t')).toEqual(['{16,-1}']);
    });

    test.each([
      ['numeric(100) default 7 check (v >= 0)', V, 'uint256', 'numeric(78,0)'],
      ['numeric(30, 2) default 7.00', 5n, 'uint32', 'bigint'],
      ['integer default 7', -5n, 'int256', 'numeric(77,0)'],
      ['numeric(78) default 7', V, 'uint256', 'numeric(78,0)'],
      ["text default '0x07'", 255n, 'uint8', 'smallint'],
      ['integer default 3 + 4', 1n, 'uint64', 'numeric(20,0)'],
    ])('converts an amount in a column of %s', async (definition, value, as, sqlType) => {
      const database = await given(
        `create table t (id serial, v ${definition}); insert into t (v) values ('${value}')`,
      );
      await convert(database, 't', 'v', { as });
      await database.rows('insert into t default values');
      expect(await database.values(typeOf('t', 'v'))).toEqual([sqlType]);
      expect(await database.values('select v::text from t order by id')).toEqual([String(value), '7']);
    });

    test('keeps the sequence of a serial and of an identity column', async () => {
      const database = await given(`
        create table t (v serial primary key, w int generated always as identity); insert into t default values`);
      await convert(database, 't', 'v', { as: 'uint256' });
      await convert(database, 't', 'w', { as: 'uint32' });
      expect(await database.rows('insert into t default values returning *')).toEqual([{ v: '2', w: '2' }]);
    });

    if (isPrivate)
      test('keeps a rebuilt index in its tablespace', async () => {
        const database = await given('create table t (v text); set allow_in_place_tablespaces = on');
        await database.rows(`create tablespace ${database.name} location ''`);
        await database.rows(`create index on t (lower(v)) tablespace ${database.name}`);
        await convert(database, 't', 'v', ADDRESS);
        expect(await database.values(`select tablespace from pg_indexes where tablename = 't'`)).toEqual([
          database.name,
        ]);
      });

    test('converts bools', async () => {
      const database = await given(`create table t (v text default 'false'); insert into t values ('true')`);
      await convert(database, 't', 'v', { as: 'bool' });
      await database.rows('insert into t default values');
      expect(await database.values('select v from t order by v')).toEqual([false, true]);
    });

    test('gives a bytea column its CHECK with no rewrite, and can run twice', async () => {
      const database = await given(`
        create table t (v bytea default '\\x${H.slice(2)}'); create view seen as select v from t; insert into t default values`);
      const file = await database.values(`select pg_relation_filenode('t')`);
      await convert(database, 't', 'v', { as: 'bytes' });
      await convert(database, 't', 'v', { as: 'hash' });
      expect(await database.values(`select pg_relation_filenode('t')`)).toEqual(file);
      expect(
        await database.values(`select pg_get_constraintdef(oid) from pg_constraint where conrelid = 't'::regclass`),
      ).toEqual(['CHECK ((octet_length(v) = 32))']);
    });

    test.each([
      'a"b\'c',
      'a.b',
      '$convert$ $body$ $$ $1',
      'line\nbreak\u001b[2J\\',
      '"; drop table kept; --',
      '--> statement-breakpoint',
      'source',
      'earlier_timeout',
      'value',
      'place',
      `payerAddress${'é'.repeat(22)}`,
    ])('takes %j as the name of a schema, table, column, index and key', async (name) => {
      const quoted = (suffix = '') => `"${(name + suffix).replaceAll('"', '""')}"`;
      const table = `${quoted()}.${quoted()}`;
      const database = await given(`
        create schema ${quoted()}; create table ${table} (${quoted()} text default '${B}' constraint ${quoted('k')} primary key);
        create unique index ${quoted('i')} on ${table} (lower(${quoted()}));
        create table kept (v text constraint ${quoted()} references ${table});
        insert into ${table} values ('${A}'); insert into kept values ('${A}')`);
      await convert(database, name, name, { ...ADDRESS, schema: name });
      expect(await database.values(`select v from kept join ${table} on v = ${quoted()}`)).toEqual([bytesOf(a)]);
      expect(await database.values('select conname from pg_constraint')).toEqual(
        expect.arrayContaining([name, checkName(name, name)]),
      );
    });
  }),
);
