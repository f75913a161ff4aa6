import { expect, test } from 'vitest';
import { testDatabase } from '../../support/database.js';
import { run } from '../../support/processes.js';
import { NO_TELEMETRY, toolBin, toolsProject } from '../../support/tools.js';

const project = toolsProject();

const userTests = (runner, driver) => `
  import assert from 'node:assert/strict';
  import { test } from '${runner}';
  import { address, bytes, uint, uint256, withEvm } from 'drizzle-evm';
  import { assertRoundTrip, checkSchema } from 'drizzle-evm/testing';
  import { drizzle } from 'drizzle-orm/${driver}';
  import { pgTable } from 'drizzle-orm/pg-core';

  const columns = { a: address(), b: uint256(), c: bytes().array(), d: uint({ bits: 16 }).array(), e: uint256().array() };
  async function using(call) {
    const db = withEvm(drizzle(process.env.DATABASE_URL));
    try { await call(db); } finally { await db.$client.end(); }
  }
  test('right', () => using(async (db) => {
    assert.deepEqual(await checkSchema(db, pgTable('right', columns)), []);
    await assertRoundTrip(db, pgTable('right', columns));
  }));
  test('wrong', () => using((db) => assertRoundTrip(db, pgTable('wrong', { b: uint256() }))));`;

test.each([
  ['node:test', 'node-postgres', () => [process.execPath, '--test-reporter=tap'], /^# pass 1\n# fail 1$/m],
  ['bun:test', 'bun-sql', () => [toolBin('bun', 'bun'), 'test'], /^ 1 pass\n 1 fail$/m],
])('under %s, on %s, a right table passes and a wrong one fails by name', async (runner, driver, command, tally) => {
  const { url, rows } = await testDatabase();
  await rows(`create table "right" (a bytea, b numeric(78, 0), c bytea[], d integer[], e numeric(78, 0)[]);
    create table wrong (b bigint)`);
  const file = project.write(`${driver}.test.mjs`, userTests(runner, driver));
  const [program, ...args] = command();
  const { stdout, stderr } = await run(program, [...args, file], {
    cwd: project.folder,
    env: { ...NO_TELEMETRY, DATABASE_URL: url },
  });
  expect(stdout + stderr).toMatch(tally);
  expect(stdout + stderr).toContain(`wrong.b: ${2n ** 256n - 1n} failed`);
});
