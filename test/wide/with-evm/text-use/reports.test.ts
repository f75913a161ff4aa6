// How a use of text is reported, and that the guard which makes it throw later costs it nothing meanwhile.
import { eq, ilike, inArray, sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable, text } from 'drizzle-orm/pg-core';
import { expect, onTestFinished, test, vi } from 'vitest';
import { address, withEvm } from '../../../../src/index.js';
import { adoptSchema } from '../../../../src/pg/index.js';
import { checkSchema } from '../../../../src/testing/index.js';
import { testDatabase } from '../../../support/database.js';
import { A, B, rejectionOf, thrownBy } from '../../../support/values.js';
import { rowsOf } from '../../../with-evm/drivers.js';

const usersOf = (storage) => pgTable('users', { id: integer(), wallet: address({ storage }), name: text() });
const refuse = ({ message }) => {
  throw new Error(message);
};

async function given(options = {}) {
  const { db: plain, rows } = await testDatabase();
  await rows(`create table users as select 1 as id, '${A.toLowerCase()}'::text as wallet, 'alice'::text as name`);
  const reports = [];
  const db = withEvm(plain, { adopting: true, onTextUse: (use) => reports.push(use), ...options });
  return { plain, db, rows, reports, users: usersOf('text') };
}

test('reports each run, with the column and the statement but no value, and not a query that is only built', async () => {
  const { db, reports, users } = await given();
  const query = db.select({ id: users.id }).from(users).where(sql`lower(${users.wallet}) = lower(${A})`);
  const prepared = query.prepare('login');
  expect(reports).toEqual([]);
  expect([await prepared.execute(), await prepared.execute()]).toEqual([[{ id: 1 }], [{ id: 1 }]]);
  const message = expect.stringMatching(/^users\.wallet is passed to lower\(\)\. Compare the column itself/);
  const use = { column: 'users.wallet', message, sql: query.toSQL().sql };
  expect(reports).toEqual([use, use]);
});

test('follows a column through unnest with ordinality', async () => {
  const { db, reports } = await given();
  await db.execute('select n from users, unnest(array[wallet]) with ordinality as w (item, n) where length(item) = 42');
  expect(reports.map(({ column }) => column)).toEqual(['users.wallet']);
});

test('by default warns once for each statement, whatever its values, and escapes what could steer a terminal', async () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const { db, users } = await given({ onTextUse: undefined });
  for (const ids of [[1], [1, 2], [3]])
    await db.$count(users, sql`${ilike(users.wallet, A)} and ${inArray(users.id, ids)}`);
  await db.execute("select length(wallet), '\u001b[2J' from users");
  await db.$count(users, eq(users.wallet, A));
  expect(warn.mock.calls).toEqual([
    [
      expect.stringMatching(
        /^drizzle-evm: users\.wallet is passed to ilike.* will throw once the column is bytea: select/,
      ),
    ],
    [expect.stringContaining("'\\u{1b}[2J'")],
  ]);
});

test('if onTextUse throws, the statement is not sent, also in a transaction', async () => {
  const { db, users } = await given({ onTextUse: refuse });
  const wipe = (each) => each.delete(users).where(sql`${users.wallet}::text <> ${B}`);
  await expect(wipe(db)).rejects.toThrow('users.wallet is passed to a cast to text');
  await db.transaction((tx) => expect(tx.transaction(wipe)).rejects.toThrow('users.wallet'));
  expect(await db.$count(users)).toBe(1);
});

test('after the switch the error names the column and the cause, and another column may still be text', async () => {
  const { db, rows } = await given();
  await rows('alter table users add backup text');
  const users = pgTable('users', { wallet: address({ storage: 'text' }), backup: address({ storage: 'text' }) });
  await rows(`alter table users alter wallet type bytea using decode(substr(wallet, 3), 'hex')`);
  const error = await rejectionOf(db.delete(users).where(sql`${users.wallet}::text <> ${A}`));
  expect(error).toMatchObject({
    code: 'invalid_type',
    message: expect.stringMatching(/bytea now: users\.wallet is passed/),
  });
  expect(await db.$count(users, sql`lower(${users.backup}) is null`)).toBe(1);
});

test('a reported statement keeps its plan and its errors, and needs no further right or column', async () => {
  const { db, plain, rows, reports } = await given();
  await rows('grant insert on users to pg_monitor; create table lines (line text)');
  await db.transaction(async (tx) => {
    await tx.execute('set local role pg_monitor');
    await tx.execute(sql`insert into users (wallet) values (lower(${B}))`);
  });
  pgTable('lines', { line: text(), notYetAdded: address({ storage: 'text' }) });
  expect(await rowsOf(db.execute('select * from lines'))).toEqual([]);
  const script = 'select 1; update users set name = wallet where id = 1; select length(wallet) as n from users';
  expect((await db.execute(script)).at(-1).rows).toEqual([{ n: 42 }, { n: 42 }]);
  expect(reports.map(({ column }) => column)).toEqual(['users.wallet', 'lines.notYetAdded', 'users.wallet']);

  const failing = 'select 1 from users where length(wallet)';
  expect((await rejectionOf(db.execute(failing))).cause.message).toBe(
    (await rejectionOf(plain.execute(failing))).cause.message,
  );

  const sent = [];
  const logged = withEvm(drizzle({ client: plain.$client, logger: { logQuery: (text) => sent.push(text) } }), {
    adopting: true,
    onTextUse() {},
  });
  const query = 'select id from users where length(wallet) = 42';
  await logged.execute(query);
  expect(sent).not.toEqual([query]);
  expect(await rows(`explain ${sent[0]}`)).toEqual(await rows(`explain ${query}`));
});

test('an array of a column that has become bytea is guarded too', async () => {
  const { db, rows } = await given();
  await rows(`create table safes as select array['\\x${A.slice(2)}'::bytea] as signers`);
  pgTable('safes', { signers: address({ storage: 'text' }).array() });
  await expect(db.execute('select signers::text from safes')).rejects.toThrow('bytea now: safes.signers');
});

test("reports nothing without adopting, nor this package's own statements", async () => {
  const { db, plain, rows, users } = await given({ onTextUse: refuse });
  for (const other of [plain, withEvm(plain), withEvm(db, { adopting: false })])
    expect(await rowsOf(other.execute('select length(wallet) as n from users'))).toEqual([{ n: 42 }]);
  await rows(`insert into users values (2, '${B}')`);
  expect(await checkSchema(db, users)).toMatchObject([{ problem: 'wrong_spelling' }]);
  await adoptSchema(db, { users }, { respell: true });
  expect(await checkSchema(db, users)).toEqual([]);
  const converted = usersOf('bytea');
  usersOf('text');
  await adoptSchema(db, { converted });
  expect(await db.$count(users, eq(users.wallet, B))).toBe(1);
});

test('one text is read anew when its table is declared anew', async () => {
  const { db, reports } = await given();
  for (const storage of ['text', 'bytea', 'text']) {
    pgTable('users', { wallet: address({ storage }), name: address({ storage: 'text' }) });
    await db.execute('select length(wallet) from users');
  }
  expect(reports).toHaveLength(2);
});

test('each wrapping of one database keeps its own onTextUse, and wrapping again changes nothing', async () => {
  const { db, plain, reports, users } = await given();
  const strict = withEvm(plain, { adopting: true, onTextUse: refuse });
  await expect(strict.$count(users, ilike(users.wallet, A))).rejects.toThrow('ilike');
  expect(await db.$count(users, ilike(users.wallet, A))).toBe(1);
  expect(reports).toHaveLength(1);
  expect(withEvm(db)).toBe(db);
  await expect(withEvm(db, { onTextUse: refuse }).$count(users, ilike(users.wallet, A))).rejects.toThrow('ilike');
});

test.each([
  [{ adopting: true, onTextUse: 'throw' }, 'expected a function as onTextUse, got the string "throw"'],
  [{ onTextUse: refuse }, 'Add adopting: true'],
  [{ adopting: true, ontextuse: refuse }, 'onTextUse'],
])('refuses the options %o', (options, message) => {
  expect(thrownBy(() => withEvm(drizzle.mock(), options)).message).toContain(message);
});
