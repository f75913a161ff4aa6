// On Postgres 15, the oldest that is supported, so that any pg_dump from 15 on can dump it.
import { afterAll, beforeAll, describe, test } from 'vitest';
import { startPostgres } from '../support/postgres-server.js';
import { pgDumpVersion } from './faults/dump.js';
import { everydayFaults } from './faults/everyday-suite.js';
import { seedsToRun } from './faults/seeds.js';

let server: Awaited<ReturnType<typeof startPostgres>>;
beforeAll(async () => {
  server = await startPostgres({ version: 15, settings: { deadlock_timeout: '100ms' } });
});
afterAll(() => server.stop());

if (pgDumpVersion() >= 15 || process.env.REQUIRE_TOOLS) {
  describe('with dumps', () => everydayFaults({ seeds: seedsToRun(20, 6), serverUrl: () => server.url }));
} else {
  test('with dumps', ({ skip }) => skip('there is no pg_dump of version 15 or later on the path'));
}
