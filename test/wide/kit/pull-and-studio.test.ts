// Holds docs/drizzle-kit.md to what these two commands do. Neither uses our columns' conversions.
import { readFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { DRIZZLES, install } from '../../conformance/installation.js';
import { testDatabase } from '../../support/database.js';
import { freePort } from '../../support/ports.js';
import { A, V } from '../../support/values.js';
import { kitFolder } from './kit.js';
import { IMPORTS } from './schemas.js';

const SCHEMA = `${IMPORTS}
export const payments = pgTable('payments', {
  payer: address().default(A),
  amount: uint256(),
  fee: uint256().default(0n),
  block: int({ bits: 64 }),
}, (t) => evmChecks(t));`;

describe.each(DRIZZLES)('the drizzle-kit of Drizzle $version', (drizzleVersion) => {
  const project = install(drizzleVersion);

  async function pushed() {
    const database = await testDatabase();
    const kit = kitFolder(project, SCHEMA, database.url);
    await kit.run('push');
    return { database, kit };
  }

  test("pull writes Postgres's types in place of ours, and keeps the checks", async () => {
    const { kit } = await pushed();
    const printed = await kit.run('pull');
    expect(kit.files('schema.ts'), printed).toHaveLength(1);
    const pulled = readFileSync(kit.files('schema.ts')[0], 'utf8');
    expect(pulled).not.toMatch('drizzle-evm');
    expect(pulled).toMatch(project.v1 ? "payer: customType({ dataType: () => 'bytea' })" : 'payer: unknown("payer")');
    expect(pulled).toMatch(/amount: numeric\(\{ precision: 78, scale: +0 \}\)/);
    expect(pulled).toMatch(project.v1 ? "fee: numeric({ mode: 'number'" : 'fee: numeric({ precision');
    expect(pulled).toMatch(/block: bigint\(\{ mode: .number. \}\)/);
    expect(pulled).toMatch(/check\("payments_payer_evm", sql`\(?octet_length\(payer\) = 20/);
  });

  test("Studio's server loads the schema, hands on raw values, and is held to the checks", async () => {
    const { database, kit } = await pushed();
    await database.rows(`insert into payments (amount) values (${V})`);
    const port = await freePort();
    const studio = kit.launch('studio', '--host', '127.0.0.1', '--port', String(port));
    onTestFinished(async () => {
      studio.child.kill('SIGKILL');
      await studio.done;
    });
    await vi.waitFor(() => expect(studio.output.stdout, studio.output.stderr).toMatch('up and running'), 100_000);
    const ask = async (body) => {
      const request = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) };
      return (await fetch(`http://127.0.0.1:${port}/`, request)).json();
    };
    const query = (sql, params = []) => ask({ type: 'proxy', data: { sql, params, mode: 'object', method: 'all' } });

    expect(await ask({ type: 'init' })).toMatchObject({ dialect: 'postgresql' });
    const payer = Buffer.from(A.slice(2), 'hex').toString('base64');
    expect(await query('select payer, amount from payments')).toEqual([{ payer, amount: String(V) }]);
    expect(JSON.stringify(await query('update payments set payer = $1', [A]))).toMatch('payments_payer_evm');
  });
});
