import { drizzle } from 'drizzle-orm/node-postgres';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { lookup } from '../../src/indexer/lookup.js';
import { migrate } from '../../src/schema/index.js';
import { Address } from '../../src/types/index.js';
import { suiteDatabase } from '../support/database.js';
import { burstSql, CHAINS, FIRST_SCHEMA, fillSql, HISTORIES, latestQuery, pagesRead, SUBJECTS } from './histories.js';

const ROWS = 30_000;

describe.each([1, 2])('with %i chains in the tables', (chains) => {
  const t = suiteDatabase();
  let pagesBefore: number;

  beforeAll(async () => {
    const fills = ['token_transfers', 'transactions', 'logs'].map((table) => fillSql(table, { rows: ROWS, chains }));
    await t.pool.query(`${FIRST_SCHEMA} ${fills.join(';')}; analyze`);
    pagesBefore = await pagesRead(t.pool, latestQuery(HISTORIES[0], SUBJECTS.quiet));
    await migrate(t.db);
  });

  test('an index on the address alone reads far more than these tests allow', () => {
    expect(pagesBefore).toBeGreaterThan(200);
  });

  test.each(HISTORIES)('the latest 20 of $table by $column take a few pages, on any chain or all', async (history) => {
    for (const subject of ['quiet', 'busy']) {
      for (const chainId of [undefined, ...CHAINS.slice(0, chains)]) {
        const query = latestQuery(history, SUBJECTS[subject], chainId);
        expect(await t.rows(query.text, query.values)).toHaveLength(20);
        expect(await pagesRead(t.pool, query), `${subject} on ${chainId}`).toBeLessThan(30);
      }
    }
  });

  test("a token's latest 20 take under 100 pages where its last block has 3,000 transfers", async () => {
    const client = await t.pool.connect();
    onTestFinished(() => client.query('rollback').finally(() => client.release()));
    await client.query(`begin; ${burstSql(3000)}`);
    for (const chainId of [undefined, CHAINS[0]])
      expect(await pagesRead(client, latestQuery(HISTORIES[2], SUBJECTS.busy, chainId))).toBeLessThan(100);
  });

  test.each(Object.keys(SUBJECTS))("lookup lists a %s address's latest rows from a few pages", async (subject) => {
    const queries = [];
    const db = drizzle({ client: t.pool, logger: { logQuery: (text, values) => queries.push({ text, values }) } });
    const report = await lookup(db, Address.cast(SUBJECTS[subject]));
    const lists = queries.filter(({ text }) => text.includes('order by'));
    expect(lists).toHaveLength(7);
    for (const query of lists) expect(await pagesRead(t.pool, query)).toBeLessThan(35);
    // Citus refuses a subquery in LIMIT on a distributed table.
    expect(lists.filter(({ text }) => /limit \(/.test(text))).toEqual([]);

    const sorted = (table, columns, last) =>
      t.rows(
        `select block_number || ' ' || ${last} as place from evm.${table} where decode($1, 'hex') in (${columns})
         order by block_number desc, ${last} desc limit 5`,
        [SUBJECTS[subject].slice(2)],
      );
    expect(report.latestTransfers.map((row) => ({ place: `${row.blockNumber} ${row.logIndex}` }))).toEqual(
      await sorted('token_transfers', 'token, from_address, to_address', 'log_index'),
    );
    expect(report.latestTransactions.map((row) => ({ place: `${row.blockNumber} ${row.transactionIndex}` }))).toEqual(
      await sorted('transactions', 'from_address, to_address', 'transaction_index'),
    );
  });
});
