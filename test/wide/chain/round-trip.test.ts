import { expect, test } from 'vitest';
import { testDatabase } from '../../support/database.js';
import { run } from '../../support/processes.js';
import { A, V } from '../../support/values.js';

test.each([
  ['Postgres', async () => (await testDatabase()).url],
  ['the embedded database', async () => ''],
])('a signed transfer comes back from %s strictly equal to its event', async (_, databaseUrl) => {
  const env = { DATABASE_URL: await databaseUrl() };
  const { status, stdout, stderr } = await run(process.execPath, ['--import', 'tsx', 'examples/round-trip.ts'], {
    env,
  });
  expect(status, stderr).toBe(0);
  expect(stdout).toContain(A);
  expect(stdout).toContain(`${V}n`);
});
