// Under withEvm: the values that Drizzle sends past the column.
import { expect, test } from 'vitest';
import { A, B, H, MISTYPED, rejectionOf, V } from '../../support/values.js';
import { PGLITE } from '../drivers.js';

export function bareValues(cell) {
  const { accounts, payments, scalars, lists, driver, evm, core } = cell;
  const { eq, gt, inArray, like, ne, notInArray, sql } = cell.orm;
  const select = (where, db = cell.db) =>
    db.select({ id: payments.id }).from(payments).where(where).orderBy(payments.id);
  const ids = async (rows) => (await rows).map(({ id }) => id);
  const refusal = async (run) => {
    const error = await rejectionOf((async () => run())());
    expect(error).toBeInstanceOf(evm.EvmError);
    return error;
  };

  /** For a value whose type only the server knows: the right result, or on a driver that cannot ask, a refusal. */
  async function asked(run, expected) {
    const { ok, value, error } = await evm.attempt(run);
    // The name of a column with text storage is enough.
    if (driver.asks || (cell.storage && ok)) expect(error ?? value).toEqual(expected);
    else expect(error.message).toMatch('param(');
  }

  test('a delete with a negated placeholder keeps the rows of that address', async () => {
    await cell.db.insert(payments).values({ id: 4, payer: B });
    const others = cell.prepare(cell.db.delete(payments).where(ne(payments.payer, sql.placeholder('a'))));
    for (const a of [A, A.slice(2), ` ${A}\n`, `\u200b${A}\u200e`, BigInt(A), null]) await others.execute({ a });
    expect(await ids(select())).toEqual([1, 2, 3]);
    for (const a of [MISTYPED, '0x5', 'alice']) await refusal(() => others.execute({ a }));
  });

  test('a bare value that is tested for equality is judged by the column, whatever it is', async () => {
    const others = cell.prepare(select(ne(payments.payer, sql.placeholder('a'))));
    for (const a of [A.slice(0, 40), '0x', H, '', 'alice.eth', 5]) {
      expect((await refusal(() => others.execute({ a }))).message).toMatch('payments.payer');
      expect((await refusal(() => select(sql`${payments.payer} <> ${a}`))).message).toMatch('payments.payer');
    }
    expect(await ids(select(sql`${payments.payer} <> ${BigInt(A)}`))).toEqual([]);
    expect(await ids(select(sql`${payments.payer} <> ${`\\x${A.slice(2)}`}`))).toEqual([]);
    expect(await ids(select(sql`${payments.payer} > ${''}`))).toEqual([1, 2]);
    expect(await ids(select(sql`coalesce(${payments.payer}, ${'0x'}) = ${'0x'}`))).toEqual([3]);
  });

  cell.ofBytea('bytes that are cast to text are not compared with hex', async () => {
    expect((await refusal(() => select(sql`${payments.payer}::text <> ${A}`))).message).toMatch('toHex');
    expect(await ids(select(sql`${payments.id}::text <> ${A}`))).toEqual([1, 2, 3]);
  });

  test('paging by a tuple gives each row once', async () => {
    await cell.db.insert(payments).values([4, 5].map((id) => ({ id, payer: B })));
    const seen = [];
    for (let last = { payer: '0x', id: 0 }; last && seen.length < 9; ) {
      const after = sql`(${payments.payer}, ${payments.id}) > (${last.payer}, ${last.id})`;
      [last] = await cell.db.select().from(payments).where(after).orderBy(payments.payer, payments.id).limit(1);
      if (last) seen.push(last.id);
    }
    expect(seen).toEqual([1, 2, 4, 5]);
  });

  test('a bulk update by case meets its rows', async () => {
    const lastNonce = sql`case when ${accounts.id} = ${A} then 1 when ${B} = ${accounts.id} then 2 end`;
    await cell.db.update(accounts).set({ lastNonce });
    expect(await cell.db.select().from(accounts).orderBy(accounts.id)).toEqual([
      { id: A, lastNonce: 1n },
      { id: B, lastNonce: 2n },
    ]);
  });

  test('an expression and a name in plain text find the row, inside a transaction too', async () => {
    const coalesced = eq(sql`coalesce(${payments.payer}, ${payments.txHash})`, A);
    const named = sql`payer_address = ${A}`;
    for (const within of [
      (run) => run(cell.db),
      cell.together,
      (run) => cell.together((tx) => (driver.stateless ? run(tx) : tx.transaction(run))),
    ]) {
      expect(await within((db) => ids(select(coalesced, db)))).toEqual([1, 2]);
      await asked(() => within((db) => ids(select(named, db))), [1, 2]);
    }
  });

  test('so do execute, $count, lists, ranges and relational queries', async () => {
    expect(await cell.rows(sql`select id from ${payments} where ${payments.txHash} = ${H}`)).toEqual([{ id: 1 }]);
    expect(await cell.db.$count(payments, sql`${payments.payer} in ${[B, A]}`)).toBe(2);
    expect(await cell.db.$count(payments, sql`${payments.payer} between ${'0x5a'} and ${'0x5b'}`)).toBe(2);
    expect(await cell.db.$count(payments, sql`${payments.payer} is distinct from ${A}`)).toBe(1);
    await asked(() => cell.db.$count(payments, sql`payer_address <> ${A}`), 0);
    const condition = (t) => eq(t.payer, sql.placeholder('a'));
    const where = cell.v1 ? { RAW: condition } : condition;
    const query = cell.prepare(
      cell.db.query.accounts.findMany({ columns: { id: true }, with: { payments: { where, columns: { id: true } } } }),
    );
    expect((await query.execute({ a: A })).flatMap((account) => account.payments)).toHaveLength(2);
  });

  test('an element is removed from an array, and an array is a list', async () => {
    await cell.db.insert(lists).values({ id: 1, owner: [A, B] });
    const set = { owner: sql`array_remove(${lists.owner}, ${A})` };
    expect(await cell.db.update(lists).set(set).returning()).toMatchObject([{ owner: [B] }]);
    expect(await cell.db.$count(lists, sql`${B} = any(${lists.owner})`)).toBe(1);
    const listed = cell.prepare(select(sql`${payments.payer} = any(${sql.placeholder('list')})`));
    expect(await ids(listed.execute({ list: [B, null, A] }))).toEqual([1, 2]);
    await refusal(() => listed.execute({ list: [A, MISTYPED] }));
    await asked(() => ids(select(sql`payer_address = any(${sql.param([B, A])})`)), [1, 2]);
    await asked(() => ids(select(sql`payer_address = any(${`{${B},${A}}`})`)), [1, 2]);
  });

  test('a value written with raw SQL is stored as bytes', async () => {
    const stored = () =>
      cell.db
        .insert(scalars)
        .values({ id: 1, callData: sql`${'0x00ff'}` })
        .returning({ data: scalars.callData });
    await asked(stored, [{ data: '0x00ff' }]);
    expect(await cell.rows(sql`select encode(${A}::bytea, 'hex') as hex`)).toEqual([{ hex: A.slice(2).toLowerCase() }]);
  });

  test('a domain over bytea gets bytes', async () => {
    await cell.rows('drop domain if exists wallet cascade');
    await cell.rows('create domain wallet as bytea');
    await cell.rows('drop table if exists wallets');
    await cell.rows('create table wallets (one wallet, many wallet[])');
    const insert = sql`insert into wallets values (${A}, ${sql.param([A])}) returning length(one) one, length(many[1]) many`;
    await asked(() => cell.rows(insert), [{ one: 20, many: 20 }]);
  });

  test('a string for a text column is never touched', async () => {
    const notes = core.pgTable('notes', { body: core.text(), tags: core.text().array() });
    await cell.rows('drop table if exists notes');
    await cell.rows('create table notes (body text, tags text[])');
    const texts = [MISTYPED, '0x5', '0x5a%', '0xZZ'];
    await cell.db.insert(notes).values(texts.map((body) => ({ body, tags: [body] })));
    expect(await cell.db.select().from(notes)).toEqual(texts.map((body) => ({ body, tags: [body] })));
    const count = (where) => cell.db.$count(notes, where);
    expect(await count(sql`${notes.body} = ${MISTYPED}`)).toBe(1);
    expect(await count(like(notes.body, '0x5a%'))).toBe(2);
    expect(await count(eq(sql`lower(${notes.body})`, sql`lower(${A})`))).toBe(1);
    expect(await count(sql`body = ${'0xZZ'}::text`)).toBe(1);
    expect(await count(sql`body = ${evm.param(notes.body, '0xZZ')}`)).toBe(1);
    await asked(() => count(sql`body = ${MISTYPED}`), 1);
    const keyed = JSON.stringify({ [MISTYPED]: 1 });
    expect(await count(sql`length(${keyed}) = 48`)).toBe(texts.length);
  });

  test('what is not whole hex, or fails its checksum, is refused before it runs', async () => {
    const codes = [
      [MISTYPED, 'invalid_checksum'],
      [`\u200b${MISTYPED}\u2060`, 'invalid_checksum'],
      ['0x5aA', 'invalid_length'],
      [`0xZZ${A.slice(4)}`, 'invalid_characters'],
    ];
    for (const [value, code] of codes) {
      expect((await refusal(() => cell.db.delete(payments).where(sql`${payments.payer} <> ${value}`))).code).toBe(code);
      const plain = await refusal(() => cell.db.delete(payments).where(sql`payer_address <> ${value}`));
      expect(plain.code).toBe(driver.asks || cell.storage ? code : 'invalid_argument');
    }
    expect(await cell.db.$count(payments)).toBe(3);
  });

  cell.ofBytea('like on bytes names startsWith, whatever the pattern', async () => {
    expect((await refusal(() => select(like(payments.payer, '5aae%')))).message).toMatch('startsWith');
    for (const pattern of ['0x5a%', A, '%beaed']) {
      expect((await refusal(() => select(like(payments.payer, pattern)))).message).toMatch('startsWith');
      if (driver.asks)
        expect((await refusal(() => select(sql`payer_address like ${pattern}`))).message).toMatch('startsWith');
    }
  });

  cell.ofBytea('a 0x literal beside a column is refused, in raw text and inlined', async () => {
    for (const value of [sql.raw(`'${A}'`), sql`${A}`.inlineParams()]) {
      expect((await refusal(() => cell.db.delete(payments).where(ne(payments.payer, value)))).message).toMatch(
        'literal',
      );
    }
  });

  cell.ofBytea('a 0x literal that only the server knows to be bytea is refused before anything runs', async () => {
    const conditions = [
      `payer_address <> '${A}'`,
      `payer_address not in ('${A}', E'${B}')`,
      `payer_address <> $q$${A}$q$ /* ; */`,
      `payer_address <> all('{${A},${B}}')`,
      `payer_address not like '0x5a%'`,
      `length('${A}; it''s text') > 0 and substr(payer_address, 1) <> '${A}'`,
    ].map(sql.raw);
    for (const condition of conditions) {
      expect((await refusal(() => cell.db.delete(payments).where(condition))).message).toMatch('as a literal');
    }
    const statement = sql`delete from ${payments} where id <> ${0} and ${conditions[0]};`;
    await refusal(() => cell.db.execute(statement));
    await refusal(() => cell.prepare(select(conditions[0])).execute());
    await refusal(() => cell.together((db) => select(conditions[0], db)));
    expect(await cell.db.$count(payments)).toBe(3);
  });

  cell.ofBytea('such a literal is refused in each way that the driver has of sending several queries', async () => {
    const [text, bytes] = [`'${A}' like '0x%'`, `payer_address <> '${A}'`].map(sql.raw);
    const own = ['batch', 'pipeline', 'parallel'].flatMap((method) => cell.db[method]?.bind(cell.db) ?? []);
    for (const send of [(queries) => Promise.all(queries), ...own]) {
      expect(await send([select(text), select(text)])).toHaveLength(2);
      await refusal(() => send([cell.db.delete(payments).where(bytes)]));
    }
    // Drizzle 1.0's own driver takes prepared queries too.
    if (cell.db.pipeline) await refusal(() => cell.db.pipeline([cell.prepare(select(bytes))]));
    expect(await cell.db.$count(payments)).toBe(3);
  });

  test('a 0x literal that is text stays text, and its statement runs once', async () => {
    const text = `${A}'; delete from payments; --`;
    const label = sql.raw(`'${text.replaceAll("'", "''")}'`);
    await cell.together((db) => db.insert(scalars).values({ id: 1, label: sql`${label} || ${'!'}::text` }));
    expect(await cell.db.select({ label: scalars.label }).from(scalars)).toEqual([{ label: `${text}!` }]);
    expect(await cell.db.$count(payments, sql.raw(`json_build_object('a', '${A}') ->> 'a' like '0x5a%'`))).toBe(3);
  });

  cell.ofBytea('a value that becomes text before it is cast to bytea is refused', async () => {
    const update = (row) =>
      cell.db.execute(
        sql`update ${payments} set payer_address = v.a::bytea from (values ${row}) v (id, a) where ${payments.id} = v.id`,
      );
    expect((await refusal(() => update(sql`(1, ${B})`))).message).toMatch('::bytea right after');
    await update(sql`(1, ${B}::bytea)`);
    expect(await ids(select(eq(payments.payer, A)))).toEqual([2]);
  });

  test("toHex equals any spelling of a bare value, and so does a subquery's field", async () => {
    const hex = evm.toHex(payments.payer);
    expect(await ids(select(sql`${hex} = ${A}`))).toEqual([1, 2]);
    expect(await ids(select(like(hex, '0x5aAe%')))).toEqual([1, 2]);
    const sub = cell.db
      .select({ hex: hex.as('hex'), top: sql`(array_agg(${payments.payer}))[1]`.mapWith(payments.payer).as('top') })
      .from(payments)
      .groupBy(payments.payer)
      .as('sub');
    const placed = cell.prepare(
      cell.db
        .select({ top: sub.top })
        .from(sub)
        .where(eq(sub.hex, sql.placeholder('a'))),
    );
    expect(await placed.execute({ a: A })).toEqual([{ top: A }]);
    expect(await cell.db.$count(sub, inArray(sub.top, [A]))).toBe(1);
    expect(await cell.db.$count(sub, notInArray(sub.top, [A]))).toBe(0);
  });

  test('a column with another checksum judges its own bare values', async () => {
    const rootstock = core.pgTable('rootstock', { owner: evm.address({ eip1191ChainId: 30 }) });
    await cell.rows('drop table if exists rootstock');
    await cell.rows(`create table rootstock (owner ${rootstock.owner.getSQLType()})`);
    const [{ owner }] = await cell.db.insert(rootstock).values({ owner: A.toLowerCase() }).returning();
    expect(await cell.db.$count(rootstock, sql`${rootstock.owner} = ${owner}`)).toBe(1);
    expect((await refusal(() => cell.db.$count(rootstock, sql`${rootstock.owner} = ${A}`))).code).toBe(
      'invalid_checksum',
    );
  });

  test('a string keeps a U+FEFF at its start', async (context) => {
    const isOld = driver === PGLITE && /^0\.[23]\./.test(cell.project.installed('@electric-sql/pglite'));
    context.skip(isOld, 'PGlite 0.2 and 0.3 drop a leading U+FEFF before any parser sees it');
    const rows = ['\ufeffa', ' b', '', null].map((label, id) => ({ id, label }));
    await cell.db.insert(scalars).values(rows);
    const read = (db) => db.select({ id: scalars.id, label: scalars.label }).from(scalars).orderBy(scalars.id);
    expect(await read(cell.db)).toEqual(rows);
    expect(await cell.together(read)).toEqual(rows);
  });

  cell.ofBytea('wrapping twice changes nothing, and the database that was wrapped stays as it was', async () => {
    const plain = cell.unwrapped();
    const wrapped = evm.withEvm(plain);
    expect(evm.withEvm(wrapped)).toBe(wrapped);
    expect(wrapped).toBeInstanceOf(plain.constructor);
    expect(wrapped.$client).toBe(plain.$client);
    await asked(() => ids(select(sql`payer_address = ${A}`, wrapped)), [1, 2]);
    // PGlite refuses a string for a bytea; the others send its characters.
    const unchanged = await evm.attempt(() => ids(select(sql`payer_address = ${A}`, plain)));
    expect(unchanged.value ?? []).toEqual([]);
  });

  test('read replicas are wrapped too, and chosen as the user said', async () => {
    const used = [];
    const [primary, first, second] = ['primary', 'first', 'second'].map((name) =>
      cell.unwrapped({ logger: { logQuery: () => used.push(name) } }),
    );
    const db = evm.withEvm(core.withReplicas(primary, [first, second], (replicas) => replicas[1]));
    const reader = db.$replica ?? db;
    const where = sql`${payments.payer} = ${A}`;
    expect(await ids(select(where, reader))).toEqual([1, 2]);
    const related = await reader.query.accounts.findMany({ with: { payments: true } });
    expect(related.flatMap((account) => account.payments).map(({ amountDue }) => amountDue)).toContain(V);
    expect(await db.delete(payments).where(where).returning()).toHaveLength(2);
    expect(used).toEqual(['second', 'second', 'primary']);
  });

  if (driver.stateless) return;

  test('a transaction can be wrapped by itself, savepoints included', async () => {
    const where = sql`${payments.payer} = ${A}`;
    await cell.unwrapped().transaction(async (plain) => {
      const tx = evm.withEvm(plain);
      expect(await ids(select(where, tx))).toEqual([1, 2]);
      expect(await tx.transaction((inner) => ids(select(where, inner)))).toEqual([1, 2]);
    });
  });

  test('a refusal leaves the transaction usable', async () => {
    await cell.db.transaction(async (tx) => {
      await tx.insert(payments).values({ id: 4, payer: B });
      await refusal(() => select(sql`${payments.payer} = ${MISTYPED}`, tx));
      // postgres.js fails a transaction for any query that was rejected in it, even by a serializer.
      if (driver.entry !== 'postgres-js') await refusal(() => select(sql`payer_address = ${MISTYPED}`, tx));
      expect(await ids(select(gt(payments.id, 3), tx))).toEqual([4]);
    });
    expect(await cell.db.$count(payments)).toBe(4);
  });

  cell.ofBytea("a policy finds a wallet's rows by fromHex, from a setting and from a JWT claim", async () => {
    const wallets = [sql`current_setting('app.wallet')`, sql`current_setting('request.jwt.claims')::json ->> 'wallet'`];
    for (const wallet of wallets) {
      const guarded = core.pgTable('guarded', { owner: evm.address() }, (t) => [
        core.pgPolicy('own', { using: eq(t.owner, evm.fromHex(wallet)) }),
      ]);
      const creation = await cell.ddl({ guarded });
      const undone = cell.db.transaction(async (tx) => {
        for (const statement of creation) await cell.rows(statement, tx);
        await tx.insert(guarded).values([{ owner: A }, { owner: B }]);
        await tx.execute(
          sql`select set_config('app.wallet', ${A}, true), set_config('request.jwt.claims', ${JSON.stringify({ wallet: A })}, true)`,
        );
        await tx.execute(sql`set local role pg_read_all_data`);
        expect(await tx.select().from(guarded)).toEqual([{ owner: A }]);
        tx.rollback();
      });
      await expect(undone).rejects.toThrow('Rollback');
    }
  });
}
