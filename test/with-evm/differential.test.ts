// Generated programs on tables with no EVM column must do the same with and without withEvm.
import { eq, inArray, like, sql } from 'drizzle-orm';
import { customType, jsonb, pgEnum, pgTable, serial, text } from 'drizzle-orm/pg-core';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { address, withEvm } from '../../src/index.js';
import { A, H, MISTYPED, seeded } from '../support/values.js';
import { DRIVERS, rowsOf } from './drivers.js';

const LABELS = ['0xa9059cbb', '0xalice', 'plain'];
const users = pgTable('users', {
  id: serial(),
  name: text(),
  nick: customType({ dataType: () => 'citext' })(),
  kind: pgEnum('kind', LABELS)(),
  doc: jsonb(),
  tags: text().array(),
  blob: customType({ dataType: () => 'bytea' })(),
});
// The app has an EVM column of the same name elsewhere.
pgTable('wallets', { name: address() });

const RESET = [
  'drop table if exists users, writes',
  'drop type if exists kind',
  `create type kind as enum ('${LABELS.join("', '")}')`,
  'create table users (id serial, name text, nick citext, kind kind, doc jsonb, tags text[], blob bytea)',
  'create table writes (n serial, query text)',
  `create or replace function note() returns trigger language plpgsql as
    $$ begin insert into writes (query) values (current_query()); return null; end $$`,
  'create trigger note after insert or update or delete on users execute function note()',
  `insert into users (name, nick, kind, blob) values ('${A}', '${A}', '0xalice', '404'), ('0xAlice', '0xAlice', 'plain', '')`,
];

const literal = (value) => sql.raw(`'${value}'`);
const STATEMENTS = {
  insert: (db, v) =>
    db
      .insert(users)
      .values({ name: v, nick: v, doc: { [v]: v }, tags: [v] })
      .returning(),
  insertLabel: (db, v) => db.insert(users).values({ kind: v }),
  insertRaw: (db, v) => db.execute(sql`insert into users (name, nick) values (${v}, ${literal(v)})`),
  byColumn: (db, v) => db.select().from(users).where(eq(users.name, v)).orderBy(users.id),
  byNick: (db, v) => db.$count(users, inArray(users.nick, [v, A])),
  byBareName: (db, v) => db.$count(users, sql`name = ${v} or nick = ${v}`),
  byLabel: (db, v) => db.$count(users, sql`kind = ${v}`),
  byLabelLiteral: (db, v) => db.$count(users, sql`kind = ${literal(v)}`),
  byJson: (db, v) => db.$count(users, sql`doc ? ${v} or doc ->> ${literal(v)} = ${v}`),
  byList: (db, v) => db.$count(users, sql`name = any(${`{${v}}`})`),
  byPattern: (db, v) => db.$count(users, like(users.name, `${v.slice(0, 3)}%`)),
  byPlaceholder: (db, v) =>
    db
      .select({ id: users.id })
      .from(users)
      .where(sql`name = ${sql.placeholder('v')}`)
      .orderBy(users.id)
      .execute({ v }),
  blobPattern: (db) => db.$count(users, like(users.blob, '%404%')),
  hashed: (db, v) => db.execute(sql`select ${v} as name, md5(f.name::bytea) from users f order by id`),
  setLiteral: (db, v) => db.update(users).set({ name: literal(v) }),
  setParameter: (db, v) => db.update(users).set({ name: sql`${v}` }),
  append: (db) => db.update(users).set({ name: sql`name || '!'` }),
  deleteLike: (db) => db.delete(users).where(sql`name like '0x%'`),
  script: (db, v) =>
    db.execute(`set local lock_timeout = '7s'; update users set name = '${v}' || current_setting('lock_timeout')`),
  scriptWithFunction: (db, v) =>
    db.execute(
      `create function once(text) returns text return $1; update users set name = once('${v}'); drop function once`,
    ),
  toCitext: (db) => db.execute('alter table users alter name type citext'),
  toText: (db) => db.execute('alter table users alter name type text'),
};

const statement = fc.record({
  name: fc.constantFrom(...Object.keys(STATEMENTS)),
  value: fc.constantFrom(A, A.toLowerCase(), MISTYPED, H, '0x', '0xAlice', ...LABELS),
});
const together = fc.record({ all: fc.array(statement, { minLength: 1, maxLength: 3 }), throws: fc.boolean() });
const transactionOf = (step) =>
  fc.record({
    steps: fc.array(step, { minLength: 1, maxLength: 3 }),
    end: fc.constantFrom('commit', 'commit', 'rollback'),
  });
const transaction = transactionOf(
  fc.oneof(statement, together, together, transactionOf(fc.oneof(statement, together))),
);
const programs = fc.array(fc.oneof(statement, transaction, transaction), { minLength: 1, maxLength: 3 });

/** What the caller sees, what was logged, and what is stored, in the order of its writing. */
async function observe(open, wrap, program) {
  const plain = open();
  for (const line of RESET) await plain.execute(line);
  const [logged, results, started] = [[], [], []];
  const outcome = (pending) =>
    pending.then(
      (result) => JSON.stringify(result?.rows ?? result),
      (error) => `${error.constructor.name} ${error.cause?.code ?? error.code ?? error.message}`,
    );
  function run(db, step) {
    if (step.name) return Promise.resolve(STATEMENTS[step.name](db, step.value));
    if (step.all) {
      const all = step.all.map((each) => run(db, each));
      started.push(...all.map(outcome));
      const failure = new Promise((resolve, reject) => setImmediate(step.throws ? reject : resolve, new Error('app')));
      // Of several statements that fail, a driver may report any first.
      const inOrder = async (error) => {
        if (error.message !== 'app') for (const each of all) await each;
        throw error;
      };
      return Promise.all([...all, failure]).then(() => {}, inOrder);
    }
    return db.transaction(async (tx) => {
      for (const inner of step.steps) {
        const pending = run(tx, inner);
        results.push(await outcome(pending));
        // A savepoint's failure is survived.
        if (!inner.steps) await pending;
      }
      if (step.end === 'rollback') tx.rollback();
    });
  }
  const db = wrap(open({ logger: { logQuery: (query, params) => logged.push([query, params]) } }));
  for (const step of program) results.push(await outcome(run(db, step)));
  const settled = await Promise.all(started);
  const stored = await rowsOf(plain.execute('select * from users order by id'));
  return {
    results,
    settled,
    logged,
    stored,
    writes: await rowsOf(plain.execute('select query from writes order by n')),
  };
}

test.each(Object.keys(DRIVERS))('on %s, rows, errors, order and logs are those of plain Drizzle', async (driver) => {
  const open = await DRIVERS[driver]();
  await open().execute('create extension citext');
  const same = async (program) => {
    expect(await observe(open, withEvm, program)).toEqual(await observe(open, (db) => db, program));
  };
  await fc.assert(fc.asyncProperty(programs, same), seeded(Number(process.env.PROGRAMS ?? 60)));
});
