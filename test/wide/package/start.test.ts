import { expect, test } from 'vitest';
import { run } from '../../support/processes.js';
import { A, V } from '../../support/values.js';

test('npm start makes transfers on a local node, indexes them and looks one up, whatever DATABASE_URL says', async () => {
  const { status, stdout, stderr } = await run('npm', ['start'], { env: { DATABASE_URL: 'not a database' } });
  expect(status, stderr).toBe(0);
  expect(stdout).toMatch(/Token transfers: 4 ERC-20/);
  expect(stdout).toMatch(new RegExp(`Address ${A}\n +token transfers received +2\n.*: ${V}, erc20`, 's'));
  expect(stdout).toMatch(new RegExp(`under withEvm:.*to: '${A}',\\s+total: ${V + 10n ** 18n}n`, 's'));
});

test('npm start passes its arguments to the command, and its status back', async () => {
  const { status, stderr } = await run('npm', ['start', '--', 'index', '--files', 'no such folder']);
  expect([status, stderr]).toEqual([1, expect.stringContaining('error: no such folder: there is no such folder')]);
});
