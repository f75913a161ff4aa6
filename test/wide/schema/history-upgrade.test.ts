// The migration that adds the history indexes, on tables that are in use.
import { sql } from 'drizzle-orm';
import { expect, onTestFinished, test, vi } from 'vitest';
import { migrate } from '../../../src/schema/index.js';
import { MIGRATIONS } from '../../../src/schema/migration-sql.js';
import { FIRST_SCHEMA, fillSql } from '../../schema/histories.js';
import { testDatabase } from '../../support/database.js';

const NAME = '0004_block_indexes';
const INDEX = 'logs_address_block_idx';
const COLUMNS = '(address, block_number)';
const SECOND_FORMAT = `${MIGRATIONS['0001_history_indexes']}; ${MIGRATIONS['0002_table_cursors']};
  insert into evm.migrations (name) values ('0001_history_indexes'), ('0002_table_cursors');`;

/** Over 64 MB from few rows, with one to a page. */
const enlarge = (table) => `alter table evm.${table} set (fillfactor = 10);
  insert into evm.${table} (chain_id, block_number, transaction_index, log_index, transaction_hash, address, data)
  select 1, 0, 0, i, sha256(''), substr(sha256(''), 1, 20), repeat('x', 500)::bytea from generate_series(1, 8300) i;`;

const PARTITIONED = `alter table evm.logs rename to logs_model;
  create table evm.logs (like evm.logs_model including defaults including constraints) partition by range (block_number);
  create table evm.logs_early partition of evm.logs for values from (0) to (5);`;

async function given(statements = '') {
  const t = await testDatabase();
  await t.pool.query(FIRST_SCHEMA + statements);
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  return {
    ...t,
    /** Migrates, and gives the warning if there is one. The journal must agree with it. */
    async upgrade() {
      warn.mockClear();
      await migrate(t.db);
      const warning = warn.mock.calls[0]?.[0];
      const journal = (await t.rows('select name from evm.migrations order by 1')).map(({ name }) => name);
      expect(journal).toEqual(Object.keys(MIGRATIONS).filter((name) => !warning || name !== NAME));
      return warning;
    },
    async runEach(text) {
      for (const statement of text.match(/^(CREATE|DROP) [^;]*;/gm)) await t.rows(statement);
    },
    indexes: (tables = '^(logs|token_transfers|transactions)$') =>
      t.rows(
        `select indexrelid as id, pg_get_indexdef(indexrelid) as definition, indisvalid as valid
         from pg_index join pg_class on oid = indrelid where relname ~ $1 order by 2`,
        [tables],
      ),
  };
}

const shapes = (indexes) => indexes.map(({ definition, valid }) => ({ definition, valid }));

async function freshShapes() {
  const t = await given();
  await t.rows('drop schema evm cascade');
  await t.upgrade();
  return shapes(await t.indexes());
}

const FORMATS = [
  { format: 1, earlier: '' },
  { format: 2, earlier: SECOND_FORMAT },
];

test.each(FORMATS)(
  'small tables of format $format get the indexes at once, in place of the old ones',
  async ({ earlier }) => {
    const expected = await freshShapes();
    const t = await given(earlier + fillSql('token_transfers', { rows: 300 }));
    expect(await t.upgrade()).toBeUndefined();
    expect(shapes(await t.indexes())).toEqual(expected);
    expect(await t.rows('select from evm.token_transfers')).toHaveLength(300);
  },
);

test('a large evm.undecoded_logs is not locked for its index either', async () => {
  const t = await given(
    `alter table evm.undecoded_logs alter target set default '', alter reason set default ''; ${enlarge('undecoded_logs')}`,
  );
  expect(await t.upgrade()).toContain('CREATE INDEX CONCURRENTLY undecoded_logs_target_idx');
  expect(await t.indexes('undecoded_logs')).toHaveLength(1);
});

test.each(FORMATS)(
  'a large table of format $format is left as it is, with a warning whose statements finish the job',
  async ({ earlier }) => {
    const expected = await freshShapes();
    const t = await given(earlier + enlarge('logs'));
    const before = await t.indexes();
    const warning = await t.upgrade();
    expect(await t.indexes()).toEqual(before);

    await t.runEach(warning);
    const made = await t.indexes();
    expect(await t.upgrade()).toBeUndefined();
    const ids = (indexes) => indexes.map(({ id }) => id).sort();
    expect(ids(await t.indexes())).toEqual(ids(made));
    expect(shapes(await t.indexes())).toEqual(expected);
  },
);

test('an index that was made under another name is not made twice', async () => {
  const t = await given(`create index mine on evm.logs ${COLUMNS} with (fillfactor = 80)`);
  expect(await t.upgrade()).toBeUndefined();
  const found = (await t.indexes()).filter(({ definition }) => definition.includes(COLUMNS));
  expect(found).toMatchObject([{ definition: expect.stringContaining('mine') }]);
});

test('an index that a cancelled build left invalid is made again', async () => {
  const t = await given();
  const [writer, builder] = [await t.pool.connect(), await t.pool.connect()];
  await writer.query('begin; lock table evm.logs in row exclusive mode');
  await builder.query('set lock_timeout = 10');
  await expect(builder.query(`create index concurrently ${INDEX} on evm.logs ${COLUMNS}`)).rejects.toThrow('timeout');
  await writer.query('commit');
  for (const client of [writer, builder]) client.release(true);
  const validity = async () => (await t.indexes()).filter(({ definition }) => definition.includes(INDEX));
  expect(await validity()).toMatchObject([{ valid: false }]);
  expect(await t.upgrade()).toBeUndefined();
  expect(await validity()).toMatchObject([{ valid: true }]);
});

test.each([
  ['other columns', `create index ${INDEX} on evm.logs (address, log_index)`],
  ['a condition', `create index ${INDEX} on evm.logs ${COLUMNS} where chain_id = 1`],
  ['another order', `create index ${INDEX} on evm.logs ${COLUMNS.replace('number', 'number desc')}`],
  ['another table', `create index ${INDEX} on evm.undecoded_logs ${COLUMNS}`],
])('an index of the same name with %s is neither trusted nor dropped', async (_, statement) => {
  const t = await given(statement);
  const before = await t.indexes();
  expect(await t.upgrade()).toContain(`evm.${INDEX} is not an index on evm.logs ${COLUMNS}. Drop or rename it`);
  expect(await t.indexes()).toEqual(before);
  await t.rows(`alter index evm.${INDEX} rename to mine`);
  expect(await t.upgrade()).toBeUndefined();
});

test('it gives way to a long transaction, and finishes at a later start', async () => {
  const t = await given();
  const reader = await t.pool.connect();
  await reader.query('begin; select from evm.transactions');
  expect(await t.upgrade().finally(() => reader.release(true))).toMatch(/waits for a later start: .*lock timeout/);
  await expect
    .poll(
      () =>
        t.rows(`select from pg_locks l join pg_database d on d.oid = l.database
    where datname = current_database() and relation = 'evm.transactions'::regclass`),
      { timeout: 60_000 },
    )
    .toEqual([]);
  expect(await t.upgrade()).toBeUndefined();
});

test("it leaves the lock timeout of the caller's transaction", async () => {
  const { db } = await given();
  await db.transaction(async (tx) => {
    await tx.execute(sql`set local lock_timeout = '7s'`);
    await migrate(tx);
    expect((await tx.execute(sql`show lock_timeout`)).rows).toEqual([{ lock_timeout: '7s' }]);
  });
});

test('a large partitioned table adopts the indexes of its partitions, and passes over foreign ones', async () => {
  const t = await given(`${PARTITIONED} ${enlarge('logs_early')}
    create extension postgres_fdw; create server late foreign data wrapper postgres_fdw;
    create foreign table evm.logs_late partition of evm.logs for values from (5) to (maxvalue) server late;`);
  const model = await t.indexes('logs_model');
  const warning = await t.upgrade();
  expect(warning).toContain(`CREATE INDEX CONCURRENTLY ON evm.logs_early ${COLUMNS};`);
  await t.runEach(warning);
  const made = await t.indexes('logs_early');
  expect(await t.upgrade()).toBeUndefined();
  expect(await t.indexes('logs_early')).toEqual(made);
  expect(await t.indexes('^logs$')).toMatchObject([{ valid: true }, { valid: true }]);
  expect(await t.indexes('logs_model')).toEqual(model);
});

test("a partitioned index that lacks a partition's share is not trusted", async () => {
  const t = await given(`${PARTITIONED} create index ${INDEX} on only evm.logs ${COLUMNS}`);
  expect(await t.upgrade()).toContain(`the index evm.${INDEX} is invalid`);
});

test("a foreign table in a table's place gets no index", async () => {
  const t = await given(`drop table evm.logs; create extension postgres_fdw;
    create server far foreign data wrapper postgres_fdw; create foreign table evm.logs (address bytea) server far;`);
  expect(await t.upgrade()).toBeUndefined();
});

test("a table in Citus's catalog counts as large, though it is empty here", async () => {
  const t = await given(`create table pg_dist_partition as select 'evm.logs'::regclass as logicalrelid`);
  expect(await t.upgrade()).toContain('large tables');
});

test('every unique key holds the block number, by which tables are partitioned and distributed', async () => {
  const t = await given();
  await t.upgrade();
  const unique = (await t.indexes()).filter(({ definition }) => definition.includes('UNIQUE'));
  expect(unique.map(({ definition }) => definition.includes('block_number'))).toEqual([true, true, true]);
});
