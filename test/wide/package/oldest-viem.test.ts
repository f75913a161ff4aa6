// The tests of ABI coding, node access and indexing once more, on the oldest viem that the peer range allows.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, inject, test } from 'vitest';
import { run, testFolder } from '../../support/processes.js';

const FILES = [
  ...['coding', 'event'].map((name) => `test/abi/${name}.test.ts`),
  ...['api/contract', 'transport/failover', 'transport/rpc', 'wallet/signing', 'transport/transports'].map(
    (name) => `test/chain/${name}.test.ts`,
  ),
  'test/wide/chain/round-trip.test.ts',
  'test/indexer/engine/reorgs.test.ts',
];

test('ABI coding, node access, signing and sync work on viem 2.30', { timeout: 900_000 }, async () => {
  const report = join(await testFolder(), 'report.json');
  const vitest = ['node_modules/vitest/vitest.mjs', 'run', '--config', 'test/wide/package/oldest-viem.config.ts'];
  const output = ['--reporter=default', '--reporter=json', `--outputFile=${report}`];
  const env = { DATABASE_URL: inject('serverUrl'), REQUIRE_DOCKER: '' };
  const { status, stdout, stderr } = await run(process.execPath, [...vitest, ...output, ...FILES], { env });
  expect(status, stdout + stderr).toBe(0);
  expect(JSON.parse(readFileSync(report, 'utf8')).testResults).toHaveLength(FILES.length);
});
