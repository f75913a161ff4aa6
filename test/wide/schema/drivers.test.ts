import { describe, expect, onTestFinished, test } from 'vitest';
import { PG, PGLITE, POSTGRES_3 } from '../../conformance/drivers.js';
import { DRIZZLES, install, LOWER_BOUNDS } from '../../conformance/installation.js';
import { fillSql, SUBJECTS } from '../../schema/histories.js';
import { testDatabase } from '../../support/database.js';
import { run } from '../../support/processes.js';

describe.each([...DRIZZLES, LOWER_BOUNDS[0]])('Drizzle $version', (version) => {
  const project = install(version);
  const open = async (entry, client) => (await project.import(`drizzle-orm/${entry}`)).drizzle({ client });

  test.each(version.aliases ? [PG, PGLITE] : [PG, POSTGRES_3, PGLITE])(
    "migrate leaves the caller's own BEGIN open on $name",
    async (driver) => {
      const { migrate } = await project.import('drizzle-evm/schema');
      const { sql } = await project.import('drizzle-orm');
      const url = driver !== PGLITE && (await testDatabase()).url;
      let client: Record<string, () => unknown>;
      if (driver === PG) {
        client = new (await project.import('pg')).default.Client(url);
        await client.connect();
      } else if (driver === PGLITE) client = new (await project.import('@electric-sql/pglite')).PGlite();
      else client = (await project.import('postgres3')).default(url, { max: 1, onnotice() {} });
      onTestFinished(() => (driver === PGLITE ? client.close() : client.end()));
      const db = await open(driver.entry, client);
      const hasTables = async () => {
        const result = await db.execute(sql`select to_regclass('evm.logs') is not null as found`);
        return (result.rows ?? result)[0].found;
      };
      await db.execute(sql`begin`);
      await migrate(db);
      expect(await hasTables()).toBe(true);
      await db.execute(sql`rollback`);
      expect(await hasTables()).toBe(false);
    },
  );

  test('lookup lists the five latest transfers', async () => {
    const { url, pool } = await testDatabase();
    await (await project.import('drizzle-evm/schema')).migrate(await open(PG.entry, pool));
    await pool.query(fillSql('token_transfers', { rows: 600 }));
    const command = `${project.folder}/node_modules/drizzle-evm/dist/cli/main.js`;
    const { stdout, stderr } = await run(process.execPath, [command, 'lookup', SUBJECTS.busy, '--json', '--db', url]);
    expect(stderr).toBe('');
    expect(JSON.parse(stdout).latestTransfers.map(({ blockNumber }) => blockNumber)).toEqual(Array(5).fill('3'));
  });
});
