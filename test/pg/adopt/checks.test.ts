import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pgTable } from 'drizzle-orm/pg-core';
import { expect, test } from 'vitest';
import { address, bytes, evmChecks, hash, int, uint256 } from '../../../src/index.js';
import { convertColumn } from '../../../src/pg/adopt/index.js';
import { createTables } from '../../support/create-tables.js';
import { codeBlocks } from '../../support/doc-examples.js';
import { ROOT } from '../../support/processes.js';
import { A } from '../../support/values.js';
import { ADDRESS, a, bytesOf, databaseWith } from './fixtures.js';

const COLUMNS = [
  ['payerAddress', address(), 'address'],
  ['payer_address', address(), 'address'],
  ['a_name_so_long_that_the_name_of_its_check_must_be_cut_to_fit', hash(), 'hash'],
  ['input', bytes(), 'bytes'],
  ['tick', int({ bits: 24 }), 'int24'],
  ['signers', address().array(), 'address', '[]'],
  ['amounts', uint256().array(), 'uint256', '[]'],
  ['blobs', bytes().array(), 'bytes', '[]'],
];

test('converted columns have the types and CHECKs that evmChecks and drizzle-kit would give them', async () => {
  const declared = await databaseWith('');
  const builders = Object.fromEntries(COLUMNS);
  await createTables(declared.db, { table: pgTable('payments', builders, (t) => [...evmChecks(t)]) });
  const converted = await databaseWith(
    `create table payments (${COLUMNS.map(([name, , , array = '']) => `"${name}" text${array}`)})`,
  );
  for (const [name, , as] of COLUMNS) await convertColumn(converted.db, 'payments', name, { as });
  const definitions = `
    select conname || pg_get_constraintdef(oid) from pg_constraint where conrelid = 'payments'::regclass union all
    select attname || format_type(atttypid, atttypmod) from pg_attribute where attrelid = 'payments'::regclass order by 1`;
  expect(await converted.values(definitions)).toEqual(await declared.values(definitions));
});

test('the documented repair of hex stored as ASCII lets the column pass', async () => {
  const page = readFileSync(join(ROOT, 'docs/adopt-reference.md'), 'utf8');
  const repair = codeBlocks(page).find(({ language }) => language === 'sql').code;
  const { db, values } = await databaseWith(`
    create table payments (payer bytea); insert into payments values ('${A}'), ('\\x${a.slice(2)}'); ${repair}`);
  await convertColumn(db, 'payments', 'payer', ADDRESS);
  expect(await values('select payer from payments')).toEqual([bytesOf(a), bytesOf(a)]);
});
