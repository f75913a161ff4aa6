import { copyFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Kysely, PostgresDialect } from 'kysely';
import { DataSource, In, IsNull, MoreThan } from 'typeorm';
import { describe, expect, inject, onTestFinished, test } from 'vitest';
import { balanceOf, setBalance } from '../../examples/integrations/kysely.js';
import { paymentsBy, recordPayment } from '../../examples/integrations/pg.js';
import { Balances } from '../../examples/integrations/typeorm.js';
import { DRIZZLES, install } from '../conformance/installation.js';
import { testDatabase } from '../support/database.js';
import { ROOT, run, testFolder } from '../support/processes.js';
import { A, B, H, MISTYPED, rejectionOf, V } from '../support/values.js';

const EXAMPLES = join(ROOT, 'examples/integrations');

describe.each(DRIZZLES)('zod, with Drizzle $version', (drizzleVersion) => {
  const project = install(drizzleVersion);
  const generator = project.v1 ? 'drizzle-orm/zod' : 'drizzle-zod';
  const example = () => {
    const file = join(project.folder, 'zod.ts');
    writeFileSync(file, readFileSync(join(EXAMPLES, 'zod.ts'), 'utf8').replace("'drizzle-zod'", `'${generator}'`));
    return import(file);
  };

  test('a generated schema alone takes anything', async () => {
    const { createInsertSchema } = await project.import(generator);
    expect(createInsertSchema((await example()).payments).safeParse({ payer: 'alice', amount: -1 }).success).toBe(true);
  });

  test("the example's gives canonical values, and keeps what is optional so", async () => {
    const { newPayment } = await example();
    const parsed = newPayment.parse({ payer: A.toLowerCase(), amount: String(V), signers: [B.slice(2)] });
    expect(parsed).toEqual({ payer: A, amount: V, signers: [B] });
    expect(newPayment.parse({ payer: A, signers: null })).toEqual({ payer: A, signers: null });
    expect(newPayment.safeParse({}).error.issues.map(({ path }) => path)).toEqual([['payer']]);
  });

  test("the example's reports each fault at its field, with our code", async () => {
    const { error } = (await example()).newPayment.safeParse({ payer: MISTYPED, amount: -1, signers: [A, H] });
    expect(error.issues.map(({ path, params }) => [path.join('.'), params.code])).toEqual([
      ['payer', 'invalid_checksum'],
      ['amount', 'out_of_range'],
      ['signers.1', 'invalid_length'],
    ]);
  });
});

test('plain pg stores bytes and exact numbers, and a rounded numeric[] is refused', async () => {
  const { pool, rows } = await testDatabase();
  await rows('create table payments (payer bytea, amounts numeric(78, 0)[])');
  await recordPayment(pool, A.toLowerCase(), [V, 0n]);
  expect(await paymentsBy(pool, [B, A])).toEqual([{ payer: A, amounts: [V, 0n] }]);
  expect((await rejectionOf(recordPayment(pool, MISTYPED, []))).code).toBe('invalid_checksum');
  const { Uint256 } = await import('drizzle-evm/types');
  const [{ amounts, size }] = await rows('select amounts, octet_length(payer) size from payments');
  expect(size).toBe(20);
  expect(() => amounts.map(Uint256.load)).toThrow('rounded');
});

test('Kysely meets one row by any spelling', async () => {
  const { pool, rows } = await testDatabase();
  await rows('create table balances (owner bytea primary key, amount numeric(78, 0))');
  const db = new Kysely({ dialect: new PostgresDialect({ pool }) });
  await setBalance(db, A.toLowerCase(), 1n);
  await setBalance(db, A, V);
  expect(await balanceOf(db, A.slice(2))).toEqual({ owner: A, amount: V });
  expect(await balanceOf(db, B)).toBeUndefined();
  expect(await rows('select octet_length(owner) size from balances')).toEqual([{ size: 20 }]);
});

test('TypeORM saves, updates and finds through the transformer', async () => {
  const { url, rows } = await testDatabase();
  const source = await new DataSource({ type: 'postgres', url, entities: [Balances], synchronize: true }).initialize();
  onTestFinished(() => source.destroy());
  const balances = source.getRepository(Balances);
  await balances.save([
    { owner: A, amount: 1n },
    { owner: B, amount: 2n, delegate: A.toLowerCase() },
  ]);
  await balances.save({ owner: A, amount: V });
  const [a, b] = [
    { owner: A, amount: V, delegate: null },
    { owner: B, amount: 2n, delegate: A },
  ];
  expect(await balances.findOneBy({ owner: A.toLowerCase() })).toEqual(a);
  expect(await balances.findBy({ owner: In([B.slice(2)]) })).toEqual([b]);
  expect(await balances.findBy({ amount: MoreThan(V - 1n), delegate: IsNull() })).toEqual([a]);
  expect((await rejectionOf(balances.insert({ owner: MISTYPED, amount: 1n }))).code).toBe('invalid_checksum');
  expect(await rows('select distinct octet_length(owner) size from balances')).toEqual([{ size: 20 }]);
  // The docs warn of this: a query builder's own parameters skip the transformer.
  const built = (owner) => balances.createQueryBuilder('b').where('b.owner = :owner', { owner }).getMany();
  expect(await built(A)).toEqual([]);
  expect(await built(Balances.options.columns.owner.transformer.to(A))).toEqual([a]);
});

test('the Testcontainers example passes', async (context) => {
  context.skip(!inject('docker'), 'no Docker engine answers, or DATABASE_URL is set');
  const { status, stdout } = await run(process.execPath, [
    '--import',
    'tsx',
    '--test-reporter=tap',
    join(EXAMPLES, 'testcontainers.ts'),
  ]);
  expect(status, stdout).toBe(0);
  expect(stdout).toMatch(/^# pass 1$/m);
});

test('every example type-checks', async () => {
  const folder = await testFolder({ inCheckout: true });
  for (const name of readdirSync(EXAMPLES)) copyFileSync(join(EXAMPLES, name), join(folder, name));
  const compilerOptions = { strict: true, skipLibCheck: true, noEmit: true, module: 'nodenext', target: 'es2022' };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  const { status, stdout } = await run(process.execPath, ['node_modules/typescript/bin/tsc', '-p', folder]);
  expect(status, stdout).toBe(0);
}, 240_000);
