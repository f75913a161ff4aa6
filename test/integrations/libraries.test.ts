import { join } from 'node:path';
import { expect, inject, onTestFinished, test } from 'vitest';
import { connect, pay, statements } from '../../examples/integrations/pg.js';
import { run } from '../support/processes.js';
import { A, MISTYPED, V } from '../support/values.js';
import { EXAMPLES, IDLE, ledger, MAX, payAll } from './example.js';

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
