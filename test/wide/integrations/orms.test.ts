// Each example is pasted into a user's project, and run on the real ORM. What the docs say to avoid is shown to fail.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { EXAMPLES, IDLE, ledger, MAX, paste, payAll } from '../../integrations/example.js';
import { ROOT, run } from '../../support/processes.js';
import { NO_TELEMETRY, toolBin, toolsProject } from '../../support/tools.js';
import { A, B, MISTYPED, V } from '../../support/values.js';

const project = toolsProject();
const ASKED = [IDLE, A.toLowerCase()];
const STATEMENTS = [
  { id: A, amounts: [V, MAX] },
  { id: IDLE, amounts: [] },
];

beforeAll(async () => {
  for (const name of readdirSync(EXAMPLES)) paste(project, name);
  // Prisma would download its schema engine, which `generate` does not use, unless it is told of one.
  const env = { ...NO_TELEMETRY, PRISMA_SCHEMA_ENGINE_BINARY: project.write('no-engine', '') };
  const { status, stderr } = await run(process.execPath, [toolBin('prisma', 'prisma'), 'generate'], {
    cwd: project.folder,
    env,
  });
  expect(status, stderr).toBe(0);
});

/** The example, connected to a ledger in which it has made the payments. */
async function paid(name, close, scope = (client) => client) {
  const example = await import(join(project.folder, `${name}.ts`));
  const { url, rows } = await ledger();
  const client = await example.connect(url);
  onTestFinished(() => client[close]());
  await payAll((payer, amount) => example.pay(scope(client), payer, amount));
  expect(await rows('select distinct octet_length(payer) size from payments')).toEqual([{ size: 20 }]);
  return { ...example, client, rows };
}

describe('Kysely', () => {
  test('reads a relation keyed by address, a list and a sum, and negates rightly in a transaction', async () => {
    const { client: db, statements } = await paid('kysely', 'destroy');
    expect(await statements(db, ASKED)).toEqual([
      { ...STATEMENTS[0], total: V + MAX },
      { ...STATEMENTS[1], total: 0n },
    ]);
    await expect(statements(db, [MISTYPED])).rejects.toThrow('checksum');
    const removed = await db
      .transaction()
      .execute((tx) => tx.deleteFrom('payments').where('payer', '!=', A).returning('amount').execute());
    expect(removed).toEqual([{ amount: '5' }]);
  });
});

describe('TypeORM', () => {
  test('reads a relation keyed by address, In, and a sum', async () => {
    const { client: source, statements, totalOf } = await paid('typeorm', 'destroy');
    expect(await statements(source, ASKED)).toEqual(STATEMENTS);
    expect([await totalOf(source, A), await totalOf(source, IDLE)]).toEqual([V + MAX, 0n]);
  });

  test('filters by the relation, pages, updates, and negates rightly in a transaction', async () => {
    const { client: source, Accounts, Payments } = await paid('typeorm', 'destroy');
    const { In, Not, MoreThan } = await project.import('typeorm');
    const payments = source.getRepository(Payments);
    const amounts = async (where) => (await payments.find({ where, order: { id: 'asc' } })).map(({ amount }) => amount);
    expect(await amounts({ payer: { id: In([B]) } })).toEqual([5n]);
    expect(await amounts({ payer: In([B]) })).toEqual([5n]);
    expect(await amounts({ payerId: Not(In([B])), amount: MoreThan(V) })).toEqual([MAX]);
    const [first] = await source.manager.find(Accounts, {
      relations: { payments: true },
      order: { id: 'asc' },
      take: 1,
    });
    expect([first.id, first.payments.length]).toEqual([A, 2]);
    const payment = await payments.findOne({ where: { amount: 5n }, relations: { payer: true } });
    expect(payment).toMatchObject({ payerId: B, payer: { id: B } });
    await payments.save({ id: payment.id, payer: { id: IDLE }, amount: V + 1n });
    expect(await amounts({ payerId: IDLE })).toEqual([V + 1n]);
    await source.transaction((tx) =>
      tx.createQueryBuilder().delete().from(Payments).where('payer <> :a', { a: A }).execute(),
    );
    expect(await amounts({})).toEqual([V, MAX]);
  });

  test('loads relations by separate queries and as ids, and its own sum rounds, as the docs warn', async () => {
    const { client: source, Accounts, Payments } = await paid('typeorm', 'destroy');
    const { manager } = source;
    const separately = { where: { id: B }, relations: { payments: true }, relationLoadStrategy: 'query' };
    expect(await manager.find(Accounts, separately)).toEqual([
      { id: B, payments: [{ id: 3, payerId: B, amount: 5n }] },
    ]);
    expect(await manager.findOne(Payments, { where: { id: 3 }, loadRelationIds: true })).toMatchObject({ payer: B });
    expect(await manager.sum(Payments, 'amount', { payerId: A })).toBe(Number(V + MAX));
    await expect(manager.save(Accounts, { id: A.toLowerCase() })).rejects.toThrow('duplicate key');
  });
});

describe('Prisma', () => {
  test('reads a relation keyed by address, a list and a sum', async () => {
    const { client: prisma, statements, totalOf } = await paid('prisma', '$disconnect');
    expect(await statements(prisma, ASKED)).toEqual(STATEMENTS);
    expect([await totalOf(prisma, A), await totalOf(prisma, IDLE)]).toEqual([V + MAX, 0n]);
  });

  test('a raw query takes 0x strings, in a list and in a transaction too', async () => {
    const { client: prisma } = await paid('prisma', '$disconnect');
    expect(await prisma.$queryRaw`select amount::text from payments where payer = any(${[B]})`).toEqual([
      { amount: '5' },
    ]);
    expect(await prisma.$transaction((tx) => tx.$executeRaw`delete from payments where payer <> ${A}`)).toBe(1);
  });

  test('increments exactly, and reads a string for Bytes as base64, as the docs warn', async () => {
    const { client: prisma } = await paid('prisma', '$disconnect');
    const { amount } = await prisma.payment.update({ where: { id: 3 }, data: { amount: { increment: String(V) } } });
    expect(amount.toFixed()).toBe(String(V + 5n));
    expect(amount.add(1).toFixed()).not.toBe(String(V + 6n));
    await expect(prisma.account.create({ data: { id: A } })).rejects.toThrow('base64');
    expect((await prisma.account.create({ data: { id: A.slice(2) } })).id).toHaveLength(30);
  });
});

describe('MikroORM', () => {
  const open = () => paid('mikro-orm', 'close', (orm) => orm.em.fork());

  test('reads a relation keyed by address, $in, and a sum', async () => {
    const { client: orm, statements, totalOf } = await open();
    expect(await statements(orm.em.fork(), ASKED)).toEqual(STATEMENTS);
    expect([await totalOf(orm.em.fork(), A), await totalOf(orm.em.fork(), IDLE)]).toEqual([V + MAX, 0n]);
  });

  test.each(['joined', 'select-in'])(
    'populates both ways by the strategy %s, and flushes only what changed',
    async (strategy) => {
      const { client: orm, Accounts, Payments, rows } = await open();
      const em = orm.em.fork();
      const account = await em.findOne(Accounts, A.toLowerCase(), { populate: ['payments'], strategy });
      expect([account.id, account.payments.map(({ amount }) => amount)]).toEqual([A, [V, MAX]]);
      const [other, ...rest] = await em.find(Payments, { payer: { $nin: [A] } }, { populate: ['payer'], strategy });
      expect([other.payer.id, rest]).toEqual([B, []]);
      em.getUnitOfWork().computeChangeSets();
      expect(
        em
          .getUnitOfWork()
          .getChangeSets()
          .map(({ payload }) => payload),
      ).toEqual([]);
      Object.assign(other, { payer: account, amount: V + 1n });
      await em.flush();
      expect(await rows('select count(distinct payer)::int payers, sum(amount) from payments')).toEqual([
        { payers: 1, sum: String(2n * V + 1n + MAX) },
      ]);
    },
  );

  test('a 0x string in raw SQL stays characters, as the docs warn, unless it goes through `stored`', async () => {
    const { client: orm, stored } = await open();
    const { Address } = await project.import('drizzle-evm/types');
    const others = (value) => orm.em.fork().execute('select id from payments where payer <> ?', [value]);
    expect(await others(A)).toHaveLength(3);
    expect(await others(stored(Address, A))).toHaveLength(1);
  });

  test('converts in joins, upserts and native writes', async () => {
    const { client: orm, Accounts, Payments } = await open();
    const em = orm.em.fork();
    expect(await em.createQueryBuilder(Payments, 'p').join('p.payer', 'a', { 'a.id': A }).getCount()).toBe(2);
    await em.upsertMany(Accounts, [{ id: A }, { id: `0x${'8'.repeat(40)}` }]);
    expect(await em.count(Accounts)).toBe(4);
    expect(await em.nativeUpdate(Payments, { payer: B }, { payer: IDLE })).toBe(1);
    expect(await em.nativeDelete(Payments, { payer: { $ne: A } })).toBe(1);
  });

  test('a cursor on an address repeats rows, as the docs warn, and $gt does not', async () => {
    const { client: orm, Accounts } = await open();
    const em = orm.em.fork();
    const orderBy = { id: 'asc' };
    const after = await em.findByCursor(Accounts, {}, { first: 1, orderBy });
    const { items } = await em.findByCursor(Accounts, {}, { first: 5, after, orderBy });
    expect(items.map(({ id }) => id)).toEqual([A, IDLE, B]);
    expect((await em.find(Accounts, { id: { $gt: A } }, { orderBy })).map(({ id }) => id)).toEqual([IDLE, B]);
  });
});

test('every example type-checks', async () => {
  const compilerOptions = { strict: true, skipLibCheck: true, noEmit: true, module: 'nodenext', target: 'es2022' };
  // The tools bring an older zod of their own. That example is checked with the page that shows it.
  project.write('tsconfig.json', JSON.stringify({ compilerOptions, include: ['*.ts'], exclude: ['zod.ts'] }));
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  const { status, stdout } = await run(process.execPath, [tsc, '-p', project.folder]);
  expect(status, stdout).toBe(0);
}, 300_000);
