import { ne } from 'drizzle-orm';
import { check, pgTable, text } from 'drizzle-orm/pg-core';
import { expect, test } from 'vitest';
import { address, evmChecks } from '../../src/index.js';
import { checkSchema } from '../../src/testing/index.js';
import { createTables } from '../support/create-tables.js';
import { OR_PGLITE, testDatabase } from '../support/database.js';
import { A, B } from '../support/values.js';

const t = pgTable('t', { payee: address(), note: text() }, (own) => evmChecks(own));

async function findingsAfter(statement, table = t) {
  const { db, pool } = await testDatabase(OR_PGLITE);
  await createTables(db, { table });
  await pool.query(statement);
  return checkSchema(db, table);
}

test.each([
  `alter table t add constraint guard check (payee <> '${A}')`,
  `alter table t add constraint guard check (payee not in ('${A}', '${B}'))`,
  `alter table t add constraint guard check (payee <> all ('{${A}}'))`,
  `create policy guard on t using (payee = '${A}')`,
  `create policy guard on t with check (payee = '${A.toLowerCase()}')`,
  `create view guard as select note from t where payee = '${A}'`,
  `create materialized view guard as select note from t where payee = '${A}'`,
  `create index guard on t (note) where payee <> '${A}'`,
])('finds the characters that Postgres stored for: %s', async (statement) => {
  expect(await findingsAfter(statement)).toEqual([
    expect.objectContaining({
      problem: 'literal_as_characters',
      table: 't',
      column: 'payee',
      message: expect.stringMatching(/guard.*(ne|eq)\(|guard.*\\x/),
    }),
  ]);
});

test('finds them in a default', async () => {
  const findings = await findingsAfter(`alter table t alter payee set default '${A}'`);
  expect(findings.map(({ problem }) => problem)).toContain('default_as_characters');
});

test('passes rules that hold the bytes, and 0x text beside a text column', async () => {
  const right = pgTable('t', { payee: address(), note: text() }, (own) => [
    check('guard', ne(own.payee, A)),
    ...evmChecks(own),
  ]);
  expect(await findingsAfter(`create view seen as select payee from t where note = '${A}'`, right)).toEqual([]);
});

test('finds what bytea code left in a text column', async () => {
  const asText = pgTable('t', { payee: address({ storage: 'text' }) });
  const findings = await findingsAfter(`insert into t values ('\\x${A.slice(2)}'::bytea)`, asText);
  expect(findings.map(({ problem }) => problem)).toContain('bytea_as_text');
});
