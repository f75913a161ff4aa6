import { afterAll, beforeAll, describe } from 'vitest';
import { seedsToRun } from '../../indexer/faults/seeds.js';
import { everydayFaults } from '../../indexer/faults/suite.js';
import { startPostgres } from '../../support/postgres-server.js';

let server: Awaited<ReturnType<typeof startPostgres>>;
beforeAll(async () => {
  server = await startPostgres({ version: 15, settings: { deadlock_timeout: '100ms' } });
});
afterAll(() => server.stop());

describe('with dumps', () => everydayFaults({ seeds: seedsToRun(23, 3), serverUrl: () => server.url }));
