import { join } from 'node:path';
import { PGlite } from '@electric-sql/pglite';
import { expect, test } from 'vitest';
import { auditColumn } from '../../../src/pg/adopt/index.js';
import { databaseWith } from '../../pg/adopt/fixtures.js';
import { runCli, testFolder } from '../../support/processes.js';
import { A, H, MISTYPED } from '../../support/values.js';

const TABLE = `create table t (id int primary key, payer text, tx text); insert into t values (1, '${A}', '${H}'), (2, null, null);`;

test('a clean column gets one line and exit status 0', async () => {
  const { url } = await databaseWith(TABLE);
  expect(await runCli(['audit', 't', 'tx', '--as', 'hash'], { env: { DATABASE_URL: url } })).toMatchObject({
    status: 0,
    stdout: 't.tx (text): 2 rows, 1 NULL, no findings\n',
    stderr: '',
  });
});

test('findings go to stdout with counts and rows, and exit status 1', async () => {
  const { url } = await databaseWith(`${TABLE} insert into t values (3, '${MISTYPED}'), (4, '${H}'), (5, E'\\x1b[2J')`);
  const { status, stdout } = await runCli(['audit', 't', 'payer', '--as', 'address', '--db', url]);
  expect(status).toBe(1);
  expect(stdout).toMatch(
    /failed checksum: 1 row\n {4}id = 3, .*\n {2}bad length: 2 rows\n {4}id = 4, .*Is it a hash\?/,
  );
  expect(stdout).not.toContain('\u001b');
  expect(stdout).not.toContain(H.slice(10, 30));
});

test('--json prints the report, whatever characters its names have', async () => {
  const name = 'odd\u202e\u009b';
  const { url, db } = await databaseWith(`create schema s; create table s."${name}" as select 'x'::text as v`);
  const flags = ['--as', 'uint8', '--schema', 's', '--examples', '0', '--json', '--db', url];
  const { stdout } = await runCli(['audit', name, 'v', ...flags]);
  expect(JSON.parse(stdout)).toEqual(await auditColumn(db, name, 'v', { as: 'uint8', schema: 's', examples: 0 }));
});

test('reads a PGlite folder', async () => {
  const folder = join(await testFolder(), 'db');
  const client = await PGlite.create(folder);
  await client.exec(TABLE);
  await client.close();
  expect((await runCli(['audit', 't', 'payer', '--as', 'address', '--db', folder])).stdout).toMatch(/no findings/);
});

test.each([
  [['t', 'payer'], /--as/],
  [['t', 'payer', '--as', 'adress'], /expected a type \(address, hash/],
  [['t', 'payor', '--as', 'address'], /no column payor. It has id, payer, tx/],
  [['t', 'payer', '--as', 'address', '--examples', 'all'], /whole number/],
])('%j fails with one line', async (args, cause) => {
  const { url } = await databaseWith(TABLE);
  const { status, stdout, stderr } = await runCli(['audit', ...args, '--db', url]);
  expect({ status, stdout, lines: stderr.trimEnd().split('\n') }).toEqual({
    status: 1,
    stdout: '',
    lines: [expect.stringMatching(cause)],
  });
});
