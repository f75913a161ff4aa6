import { integer, pgTable } from 'drizzle-orm/pg-core';
import { describe, expect, test, vi } from 'vitest';
import { address, evmChecks, uint256 } from '../../../../src/index.js';
import { adoptionSql, adoptSchema } from '../../../../src/pg/index.js';
import { checkSchema } from '../../../../src/testing/index.js';
import { ADOPTIONS, a, bytesOf, databaseWith, openTransaction, stateOf } from '../../../pg/adopt/fixtures.js';
import { addressAt, contentsOf, paymentsSchema, textDatabase } from '../../../pg/adopt/payments.js';
import { createTables } from '../../../support/create-tables.js';
import { testDatabase } from '../../../support/database.js';
import { A, MISTYPED, rejectionOf } from '../../../support/values.js';

const BYTEA = paymentsSchema('bytea');
const single = (column) => ({ t: pgTable('t', { id: integer(), v: column }, (t) => evmChecks(t)) });
const files = ({ values }) => values("select relfilenode from pg_class where relname = 'payments'");

describe.each(ADOPTIONS)('$way', ({ adopt }) => {
  async function refusal(database, ...request) {
    const before = await stateOf(database);
    const error = await rejectionOf(adopt(database, ...request));
    expect(await stateOf(database)).toEqual(before);
    return error;
  }

  test.each(['text', 'checksummed'])('takes %s to bytea, and back byte for byte', async (storage) => {
    const database = await textDatabase(storage);
    await database.pool.query(`
      create view recent with (security_barrier) as select p.id, p.payer as who, w.name from payments p
        join wallets w on w.id = p.payer where p.token is not null order by p.payer;
      create view payers as select who, count(*) from recent group by who;
      comment on view recent is 'it''s recent'; grant select on recent to pg_monitor, public`);
    const asText = paymentsSchema(storage);
    const filesBefore = await files(database);
    await adopt(database, asText);
    expect(await files(database)).toEqual(filesBefore);
    expect(await checkSchema(database.db, asText)).toEqual([]);
    const before = await contentsOf(database);
    const rows = await database.db.select().from(asText.wallets).orderBy(asText.wallets.id);

    await adopt(database, BYTEA);
    expect(await checkSchema(database.db, BYTEA)).toEqual([]);
    expect(await database.db.select().from(BYTEA.wallets)).toEqual(expect.arrayContaining(rows));
    expect(await database.values('select who from payers order by 1 limit 1')).toEqual([bytesOf(addressAt(0))]);

    await adopt(database, asText);
    expect(await contentsOf(database)).toEqual(before);
  });

  test('gives the tables that drizzle-kit would create', async () => {
    const [database, fresh] = [await textDatabase('checksummed'), await testDatabase()];
    await adopt(database, BYTEA);
    await createTables(fresh.db, BYTEA);
    await database.pool.query('truncate wallets, payments, holdings');
    expect(await contentsOf(database)).toEqual(await contentsOf(fresh));
  });

  test('rewrites each table once', async () => {
    const database = await textDatabase('text');
    await database.pool.query(`create table rewrites (name text);
      create function note() returns event_trigger language plpgsql
        as 'begin insert into rewrites values (pg_event_trigger_table_rewrite_oid()::regclass); end';
      create event trigger note on table_rewrite execute function note()`);
    await adopt(database, BYTEA);
    expect(await database.values('select name from rewrites order by 1')).toEqual(['holdings', 'payments', 'wallets']);
  });

  test.each(['text', 'checksummed', 'bytea'])('changes nothing the second time, with %s', async (storage) => {
    const database = await textDatabase(storage);
    await adopt(database, paymentsSchema(storage));
    const before = [await stateOf(database), await database.values('select oid from pg_constraint order by 1')];
    await adopt(database, paymentsSchema(storage));
    expect([await stateOf(database), await database.values('select oid from pg_constraint order by 1')]).toEqual(
      before,
    );
  });

  test('lists the findings of all columns at once, and takes no lock for it', async () => {
    const database = await textDatabase('checksummed');
    await database.pool.query(`update payments set token = '${MISTYPED}' where id = 3;
      update payments set tx = '' where id = 4; update wallets set signers = '{nobody}'`);
    await openTransaction(database, 'lock wallets, payments, holdings in row exclusive mode');
    const { code, message } = await refusal(database, BYTEA);
    expect(code).toBe('audit_failed');
    for (const part of [/payments.token.*\n.*failed checksum/, /payments.tx/, /wallets.signers/, /id = 3/, /id = 4/])
      expect(message).toMatch(part);
  });

  test('finds rows of a compound key that differ only in case', async () => {
    const database = await textDatabase('checksummed');
    await database.pool.query('insert into holdings select lower(wallet), lower(token) from holdings limit 1');
    expect((await refusal(database, BYTEA)).message).toMatch(/collide in holdings_key: 2 rows/);
  });

  test.each([
    ['text', 'checksummed'],
    ['checksummed', 'text'],
  ])('finds %s rows under storage %s, and respells them only when told to', async (found, declared) => {
    const [database, right] = [await textDatabase(found), await textDatabase(declared)];
    const schema = paymentsSchema(declared);
    expect(await refusal(database, schema)).toMatchObject({
      code: 'audit_failed',
      message: expect.stringContaining('--respell'),
    });
    await adopt(database, schema, { respell: true });
    await adopt(right, schema);
    expect(await contentsOf(database)).toEqual(await contentsOf(right));
  });

  test.each([
    ['text', a],
    ['checksummed', A],
  ])('repairs the text that a cast from bytea left, as %s', async (storage, text) => {
    const database = await databaseWith(`create table t as select 1 as id, '\\x${a.slice(2)}'::bytea::text as v`);
    await adopt(database, single(address({ storage })));
    expect(await database.values('select v from t')).toEqual([text]);
  });

  test('converts amounts, partitions and varchar', async () => {
    const database = await databaseWith(`create table t (id int, v varchar(42), n text) partition by hash (id);
      create table t0 partition of t for values with (modulus 1, remainder 0);
      insert into t values (1, '${A}', '0x10'), (2, null, '${2n ** 255n}')`);
    const t = pgTable('t', { id: integer(), v: address({ case: 'lower' }), n: uint256() }, (own) => evmChecks(own));
    await adopt(database, t);
    expect(await database.db.select().from(t).orderBy(t.id)).toEqual([
      { id: 1, v: a, n: 16n },
      { id: 2, v: null, n: 2n ** 255n },
    ]);
    expect(await checkSchema(database.db, t)).toEqual([]);
  });

  test.each([
    ['a view that works on the text', 'create view seen as select left(payer, 6) from payments', /view public.seen/],
    ['a view that compares it', `create view seen as select id from payments where payer = '${a}'`, /view public.seen/],
    ['a foreign key from a table that is not declared', 'create table other (w text references wallets)', /other.w/],
  ])('stops at %s', async (_, statement, cause) => {
    const database = await textDatabase('text');
    await database.pool.query(statement);
    expect(await refusal(database, BYTEA)).toMatchObject({
      code: 'convert_blocked',
      message: expect.stringMatching(cause),
    });
  });

  test('gives up on the locks in time, and changes nothing', async () => {
    const database = await textDatabase('text');
    await openTransaction(database, 'select from holdings');
    expect((await refusal(database, BYTEA, { lockTimeoutMs: 100 })).code).toMatch(/^(lock_timeout|55P03)$/);
  });

  test('gives way to a transaction that takes the tables in the other order', async () => {
    for (const [first, second] of [
      ['select from wallets', 'delete from payments where id = 1'],
      ['delete from payments where id = 1', 'select from wallets'],
    ]) {
      const database = await textDatabase('text');
      const app = await openTransaction(database, first);
      const adoption = adopt(database, BYTEA);
      const waiting = "select 1 from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'";
      await vi.waitFor(async () => expect(await database.values(waiting)).toHaveLength(1), {
        timeout: 60_000,
        interval: 10,
      });
      await app.query(`${second}; commit`);
      await adoption;
      expect(await database.db.$count(BYTEA.payments)).toBe(19);
      expect(await checkSchema(database.db, BYTEA)).toEqual([]);
    }
  });
});

describe('a bad row that is written after the audit', () => {
  const BAD = "insert into holdings values ('', 'x')";

  test('is named before any lock is taken', async () => {
    const database = await textDatabase('text');
    const lines = [];
    const confirm = () => database.pool.query(BAD).then(() => true);
    const error = await rejectionOf(
      adoptSchema(database.db, BYTEA, { confirm, onProgress: (line) => lines.push(line) }),
    );
    expect(error.message).toMatch(/holdings.wallet.*\n.*\n.*token = 'x'/);
    expect(lines.filter((line) => /^(Locking|Rewriting)/.test(line))).toEqual([]);
  });

  test('is named before any rewrite, if it commits while adopt waits', async () => {
    const database = await textDatabase('text');
    const writer = await openTransaction(database, BAD);
    const lines = [];
    const onProgress = (line) => lines.push(line) && line.startsWith('Locking') && writer.query('commit');
    expect((await rejectionOf(adoptSchema(database.db, BYTEA, { onProgress }))).code).toBe('audit_failed');
    expect(lines.at(-1)).toMatch(/^Locking/);
  });

  test.each([BAD, `update payments set token = '${MISTYPED}' where id = 1`])('fails a migration: %s', async (bad) => {
    const database = await textDatabase('checksummed');
    const printed = await adoptionSql(database.db, BYTEA);
    await database.pool.query(bad);
    const before = await stateOf(database);
    expect((await rejectionOf(database.pool.query(printed))).message).toMatch(/holdings.wallet|payments.token/);
    expect(await stateOf(database)).toEqual(before);
  });
});

test('validates CHECKs on text while other transactions write', async () => {
  const database = await textDatabase('text');
  const schema = paymentsSchema('text');
  // Each validation passes through this trigger, which notes the locks that it holds.
  await database.pool.query(`create table held (mode text);
    create function note() returns event_trigger language plpgsql as $$ begin
      insert into held select mode from pg_locks where pid = pg_backend_pid() and relation = 'payments'::regclass
        and current_query() like '%validate constraint%'; end $$;
    create event trigger note on ddl_command_end execute function note()`);
  await adoptSchema(database.db, schema);
  expect(await database.values('select distinct mode from held')).toEqual(['ShareUpdateExclusiveLock']);
  expect(await database.values('select conname from pg_constraint where not convalidated')).toEqual([]);
});

test('shows the plan, and changes nothing unless it is confirmed', async () => {
  const database = await textDatabase('text');
  const before = await stateOf(database);
  const confirm = vi.fn(() => false);
  await expect(adoptSchema(database.db, BYTEA, { confirm })).rejects.toMatchObject({ code: 'convert_blocked' });
  expect(confirm.mock.calls[0][0]).toEqual(
    expect.arrayContaining([`Change the database ${database.name}`, 'Convert payments.payer from text to bytea']),
  );
  expect(await stateOf(database)).toEqual(before);
});

test('leaves alone what the database lacks, and says so', async () => {
  const database = await databaseWith(`create table t as select 1 as id, '${A}'::text as v, '${A}'::text as other`);
  const t = pgTable('t', { v: address(), later: address() });
  const { columns, notes } = await adoptSchema(database.db, { t, u: pgTable('u', { v: address() }) });
  expect(columns).toEqual([{ schema: 'public', table: 't', column: 'v', rows: 1 }]);
  expect(notes).toEqual(['the database has no column t.later yet', 'the database has no table u yet']);
  expect(await database.rows('select * from t')).toEqual([{ id: 1, v: bytesOf(a), other: A }]);
});
