import { describe, expect, onTestFinished, test } from 'vitest';
import { PG, PGLITE, POSTGRES_3, POSTGRES_4 } from '../../../conformance/drivers.js';
import { DRIZZLES, install } from '../../../conformance/installation.js';
import { ADDRESS } from '../../../pg/adopt/fixtures.js';
import { testDatabase } from '../../../support/database.js';
import { A, B, MISTYPED, rejectionOf, V } from '../../../support/values.js';

describe.each(DRIZZLES)('Drizzle $version', (version) => {
  const project = install(version);

  test.each([PG, POSTGRES_4, POSTGRES_3, PGLITE])('audits, converts and prints on $name', async (driver) => {
    const entries = [
      'drizzle-orm',
      'drizzle-orm/pg-core',
      `drizzle-orm/${driver.entry}`,
      'drizzle-evm',
      'drizzle-evm/pg',
    ];
    const [{ sql }, core, { drizzle }, evm, { auditColumn, conversionSql, convertColumn }] = await Promise.all(
      entries.map(project.import),
    );
    const { client, close } = await driver.open({ project, url: driver !== PGLITE && (await testDatabase()).url });
    onTestFinished(close);
    const db = drizzle({ client });
    const run = (statement) => db.execute(sql.raw(statement));
    await run(`create table t (payer text primary key default '${B}', payee text references t, amounts text[])`);
    await run(`insert into t values ('${A}', '${A}', '{${V},0x10}'), ('${MISTYPED}', null, null)`);

    const { findings } = await auditColumn(db, 't', 'payer', ADDRESS);
    expect(findings.map(({ kind, rows }) => [kind, rows])).toEqual([
      ['invalid_checksum', 1],
      ['collision', 2],
    ]);
    expect((await rejectionOf(convertColumn(db, 't', 'payer', ADDRESS))).code).toBe('audit_failed');

    await run('delete from t where payee is null');
    await run(await conversionSql(db, 't', 'payee', { as: evm.Address }));
    await db.transaction((tx) => convertColumn(tx, 't', 'amounts', { as: evm.Uint256 }));
    await convertColumn(db, 't', 'payer', ADDRESS);
    await run('insert into t default values');
    const t = core.pgTable('t', { payer: evm.address(), payee: evm.address(), amounts: evm.uint256().array() });
    expect(await db.select().from(t).orderBy(t.payer)).toEqual([
      { payer: A, payee: A, amounts: [V, 16n] },
      { payer: B, payee: null, amounts: null },
    ]);
  });
});
