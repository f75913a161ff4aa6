// The property that streamRows gives just what awaiting the select gives, for any Drizzle version and driver.
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { expect } from 'vitest';
import { A, seeded } from '../../support/values.js';

const SET_UP = [
  "create type mood as enum ('calm', 'wütend')",
  `create table owners (id int primary key, wallet bytea, lower_wallet bytea, rsk bytea, name text, mood mood,
    friends bytea[], born timestamptz, day date, profile jsonb, raw bytea, score float8)`,
  `create table payments (id bigint primary key, owner_id int, payer bytea, hash bytea, selector bytea, input bytea,
    amount numeric(78, 0), delta numeric(77, 0), small smallint, ok boolean, shares numeric(78, 0)[], tags text[],
    notes json, own bytea)`,
  `create function noise(seed int, size int) returns bytea language sql immutable
    return case when seed % 7 <> 3 then substr(sha512(seed::text::bytea), 1, size) end`,
  `insert into owners select n, noise(n, 20), noise(n + 1, 20), noise(n + 2, 20),
    case when n % 4 <> 1 then 'ünï''\\"' || chr(128000 + n) end, (enum_range(null::mood))[n % 3],
    case when n % 5 <> 0 then array[noise(n, 20), noise(n + 1, 20)] end, to_timestamp(n * 1e7 + 0.123), date '2020-02-27' + n,
    jsonb_build_object('n', n, 'list', array[n, null]), noise(n, n), n / 3.0 from generate_series(0, 29) n`,
  `insert into payments select n, nullif(n % 40, 5), noise(n % 50, 20), noise(n + 1, 32), noise(n + 2, 4), noise(n + 3, n % 65),
    case when n % 9 <> 0 then trunc(2::numeric ^ (n % 256)) + n end, -trunc(3::numeric ^ (n % 150)), nullif(n % 200, 1), nullif(n % 3, 2) = 0,
    array[trunc(2::numeric ^ 200) + n, null], case when n % 2 = 0 then array['NULL', 'a,b'] end, json_build_array(n),
    noise(n + 4, 20) from generate_series(0, 699) n`,
];

export const setUp = async (db) => {
  for (const statement of SET_UP) await db.execute(statement);
};

/** `orm`, `core` and `evm` are the modules drizzle-orm, drizzle-orm/pg-core and drizzle-evm. */
export function tablesOf({ core, evm, v1 }) {
  const blob = core.customType({ dataType: () => 'bytea' });
  const Shouted = { ...evm.Address, load: (stored) => evm.Address.load(stored).toUpperCase() };
  const owners = core.pgTable('owners', {
    // First, and at times NULL: Drizzle 0.x takes that for a missing row of an outer join.
    wallet: evm.address(),
    id: core.integer(),
    lowerWallet: evm.address('lower_wallet', { case: 'lower' }),
    rsk: evm.address({ eip1191ChainId: 30 }),
    name: core.text(),
    mood: core.pgEnum('mood', ['calm', 'wütend'])(),
    friends: evm.address().array(),
    born: core.timestamp({ withTimezone: true }),
    day: core.date(),
    profile: core.jsonb(),
    raw: v1 ? core.bytea() : blob(),
    score: core.doublePrecision(),
  });
  const payments = core.pgTable('payments', {
    id: core.bigint({ mode: 'bigint' }),
    ownerId: core.integer('owner_id'),
    payer: evm.address(),
    hash: evm.hash(),
    selector: evm.bytes({ size: 4 }),
    input: evm.bytes(),
    amount: evm.uint256(),
    delta: evm.int256(),
    small: evm.uint({ bits: 8 }),
    ok: evm.column(evm.Bool),
    shares: evm.uint256().array(),
    tags: core.text().array(),
    own: evm.column(Shouted),
  });
  return { owners, payments };
}

/** Selects of any fields in any nesting, over any join, of a table, an alias or a subquery. */
function queriesOf(modules) {
  const { orm, core, evm } = modules;
  const { sql, eq, gt, getTableColumns } = orm;
  const { owners, payments } = tablesOf(modules);
  const indexes = fc.array(fc.nat(), { minLength: 1, maxLength: 5 });
  const shapes = fc.record({
    join: fc.constantFrom('leftJoin', 'innerJoin', 'rightJoin', 'fullJoin'),
    side: fc.constantFrom('table', 'alias', 'subquery'),
    whole: fc.nat(4).map((n) => n === 0),
    flat: indexes,
    nested: fc.array(fc.record({ of: fc.constantFrom('left', 'right', 'any'), indexes, deep: fc.boolean() }), {
      maxLength: 2,
    }),
    above: fc.option(fc.bigInt(0n, 2n ** 100n)),
    // Around the ends of a batch and of a slice.
    limit: fc.constantFrom(0, 1, 15, 16, 17, 144, 145, 400, 401, 1000),
  });
  return shapes.map((shape) => ({
    shape,
    build(db) {
      const right = { table: owners, alias: core.alias(owners, 'o'), subquery: db.select().from(owners).as('s') }[
        shape.side
      ];
      const pools = {
        left: Object.values(getTableColumns(payments)),
        right: Object.keys(getTableColumns(owners)).map((key) => right[key]),
      };
      pools.any = [
        ...pools.left,
        ...pools.right,
        sql`coalesce(${payments.payer}, ${right.wallet})`.mapWith(payments.payer),
        sql`${payments.amount} / 2`.as('half'),
        sql`${payments.hash}`,
        sql`${"it's $1 \\"}::text`,
        sql`"payments".notes`,
        sql`${payments.id} * 2`.mapWith(Number),
        evm.toHex(payments.hash),
        db.$count(owners),
      ];
      const pick = (pool, picked) => Object.fromEntries(picked.map((n, i) => [`f${i}`, pool[n % pool.length]]));
      const nested = shape.nested.map(({ of, indexes, deep }, i) => {
        const fields = pick(pools[of], indexes);
        return [`n${i}`, deep ? { ...fields, below: pick(pools[of], indexes.toReversed()) } : fields];
      });
      const fields = { ...pick(pools.any, shape.flat), ...Object.fromEntries(nested) };
      return (shape.whole ? db.select() : db.select(fields))
        .from(payments)
        [shape.join](right, eq(payments.ownerId, right.id))
        .where(shape.above === null ? undefined : gt(payments.amount, shape.above))
        .orderBy(payments.id, right.id)
        .limit(shape.limit);
    },
  }));
}

export async function collect(rows) {
  const all = [];
  for await (const row of rows) all.push(row);
  return all;
}

export async function assertSameAsSelect(db, modules, runs) {
  const { streamRows, orm } = modules;
  let seen = 0;
  async function compare(build) {
    const expected = await build(db);
    const streamed = await collect(streamRows(db, build(db)));
    if (!isDeepStrictEqual(streamed, expected)) expect(streamed).toStrictEqual(expected);
    expect(streamed.slice(0, 3).map(Object.keys)).toEqual(expected.slice(0, 3).map(Object.keys));
    seen += expected.length;
  }
  await fc.assert(
    fc.asyncProperty(queriesOf(modules), ({ build }) => compare(build)),
    seeded(runs),
  );
  const { owners, payments } = tablesOf(modules);
  const payers = (db) => db.select({ who: payments.payer }).from(payments);
  await compare((db) => db.select().from(payments).orderBy(payments.id));
  await compare((db) =>
    payers(db)
      .union(db.select({ who: owners.wallet }).from(owners))
      .orderBy(orm.sql`1`),
  );
  await compare((db) =>
    db.selectDistinct({ who: payments.payer }).from(payments).where(orm.ne(payments.payer, A)).orderBy(payments.payer),
  );
  await compare((db) => {
    const total = modules.evm.sumOf(payments.delta).as('total');
    const totals = db
      .$with('totals')
      .as(db.select({ who: payments.payer, total }).from(payments).groupBy(payments.payer));
    return db.with(totals).select().from(totals).orderBy(totals.who);
  });
  expect(seen).toBeGreaterThan(20 * runs);
}
