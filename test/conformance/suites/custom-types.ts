import { expect, test } from 'vitest';
import { A, V } from '../../support/values.js';

const KEY = Buffer.from(A.slice(2), 'hex').toString('base64');
export const OWN_ROW = { id: 1, key: KEY, keys: [KEY], n: V * V };

/** A table of types as a user might write them, with a `load` that trusts its input. It is its own relation. */
export async function ownTable(cell) {
  const { orm, core, evm } = cell;
  const own = (sqlType, dump, load) =>
    evm.column(evm.defineType({ name: 'own', sqlType, cast: (value) => value, dump, load, toJson: String }));
  const base64 = () =>
    own(
      'bytea',
      (text) => Buffer.from(text, 'base64'),
      (bytes) => Buffer.from(bytes).toString('base64'),
    );
  const table = core.pgTable('own', {
    id: core.integer(),
    key: base64(),
    keys: base64().array(),
    n: own('numeric', (n) => n, BigInt),
  });
  await cell.rows('drop table if exists own');
  await cell.rows('create table own (id integer, key bytea, keys bytea[], n numeric)');
  const itself = ({ one }) => ({ itself: one(table, { fields: [table.id], references: [table.id] }) });
  const itselfV1 = (r) => ({ table: { itself: r.one.table({ from: r.table.id, to: r.table.id }) } });
  const db = cell.open(
    cell.v1
      ? { relations: orm.defineRelations({ table }, itselfV1) }
      : { schema: { table, of: orm.relations(table, itself) } },
  );
  await db.insert(table).values(OWN_ROW);
  return { db, table, related: () => db.query.table.findFirst({ columns: { id: true }, with: { itself: true } }) };
}

export function customTypes(cell) {
  test("a user's own types get bytes and exact digits, in a select and in related rows", async () => {
    const { db, table, related } = await ownTable(cell);
    expect(await db.select().from(table).where(cell.orm.eq(table.key, KEY))).toEqual([OWN_ROW]);
    expect((await related()).itself).toEqual(OWN_ROW);
  });

  test("a user's type that dumps JSON text stores a document, and never a rounded number", async () => {
    const { core, evm, orm, db } = cell;
    const type = { name: 'document', sqlType: 'jsonb', dump: (text) => text, load: JSON.stringify };
    const documents = core.pgTable('documents', { body: evm.column(type) });
    await cell.rows('drop table if exists documents');
    await cell.rows('create table documents (body jsonb)');
    await db.insert(documents).values({ body: '{"n":1}' });
    await cell.prepare(db.insert(documents).values({ body: orm.sql.placeholder('body') })).execute({ body: '{"n":2}' });
    const big = await evm.attempt(() => db.insert(documents).values({ body: `{"n":${V}}` }));
    const stored = await cell.rows("select body ->> 'n' as n from documents order by body");
    expect(stored.map(({ n }) => n)).toEqual(['1', '2', ...(big.ok ? [String(V)] : [])]);
  });
}
