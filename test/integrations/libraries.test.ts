import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, inject, onTestFinished, test } from 'vitest';
import { connect, pay, statements } from '../../examples/integrations/pg.js';
import { DRIZZLES, install } from '../conformance/installation.js';
import { run } from '../support/processes.js';
import { A, B, H, MISTYPED, V } from '../support/values.js';
import { EXAMPLES, IDLE, ledger, MAX, payAll } from './example.js';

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

test('plain pg reads a relation keyed by address, a list and a sum, and a rounded numeric[] is refused', async () => {
  const { url, rows } = await ledger();
  const pool = connect(url);
  onTestFinished(() => pool.end());
  await payAll((payer, amount) => pay(pool, payer, amount));
  expect(await statements(pool, [IDLE, A.toLowerCase()])).toEqual([{ id: A, amounts: [V, MAX], total: V + MAX }]);
  await expect(statements(pool, [MISTYPED])).rejects.toThrow('checksum');
  const { Uint256 } = await import('drizzle-evm/types');
  const [{ amounts }] = await rows('select array_agg(amount) amounts from payments');
  expect(() => amounts.map(Uint256.load)).toThrow('rounded');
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
