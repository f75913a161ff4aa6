// PgBouncer wipes the session after each transaction, so nothing here may count on one.
import { drizzle } from 'drizzle-orm/node-postgres';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { syncStatus } from '../../../src/indexer/index.js';
import { pgbouncer, startPgBouncer } from '../../conformance/pgbouncer.js';
import { give, ledgerRig } from '../../indexer/projections/ledger.js';
import { startPostgres } from '../../support/postgres-server.js';

test('through PgBouncer, two runs keep a projection right over a reorg and a rebuild', async (context) => {
  pgbouncer.skipIfMissing(context);
  const server = await startPostgres();
  onTestFinished(() => server.stop());
  const pooler = await startPgBouncer(server);
  onTestFinished(() => pooler.stop());
  const pool = new pg.Pool({ connectionString: `postgres://postgres@127.0.0.1:${pooler.port}/postgres` });
  onTestFinished(() => pool.end());
  const db = drizzle({ client: pool });
  const t = await ledgerRig({ database: { db, rows: async (text) => (await pool.query(text)).rows } });

  await Promise.all([t.project(), t.project()]);
  t.chain.emit([give(3, 0), give(4, 6)]);
  await t.project();
  t.seen.length = 0;
  t.chain.reorg([[give(2, 7)], [], [give(5, 7)]]);
  await Promise.all([t.project(), t.project()]);
  await t.expectReplay();
  expect(t.seen).toEqual([48, 49, 51]);

  const rebuilt = t.define({ version: 2 });
  await t.project({ projections: [rebuilt] });
  expect((await t.expectReplay()).owners).toHaveLength(4);
  expect(await syncStatus(db, [rebuilt])).toMatchObject([{ block: BigInt(t.chain.head()) }]);
});
