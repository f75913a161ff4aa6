import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { DRIZZLES, install } from '../../conformance/installation.js';
import { ROOT, run } from '../../support/processes.js';

/** What is written differently for each version: relations, two dimensions, and NULL elements. */
const BY_VERSION = {
  '0.45': `
    import { relations } from 'drizzle-orm';
    declare global { type SparseList = (bigint | null)[]; }
    const grid = uint256().array().array().notNull();
    const ofAccounts = relations(accounts, ({ many }) => ({ payments: many(payments) }));
    const db = drizzle({ client: pool, schema: { accounts, payments, ofAccounts } });
    db.query.payments.findMany({ where: (t) => eq(t.payer, placeholder(t.payer, 'payer')) });`,
  '1.0': `
    import { defineRelations } from 'drizzle-orm';
    declare global { type SparseList = bigint | null; }
    const grid = uint256().array('[][]').notNull();
    const relations = defineRelations({ accounts, payments }, (r) => ({
      accounts: { payments: r.many.payments({ from: r.accounts.id, to: r.payments.payer }) },
    }));
    const db = drizzle({ client: pool, relations });
    db.query.payments.findMany({ where: { RAW: (t) => eq(t.payer, placeholder(t.payer, 'payer')) } });
    db.query.payments.findMany({ where: { payer: '0x5a', amount: { gt: 1n } } });
    // @ts-expect-error a filter has the column's type
    db.query.payments.findMany({ where: { amount: 1 } });`,
};

const program = (version) => `
  import { type Hex, placeholder, uint256 } from 'drizzle-evm';
  import { eq } from 'drizzle-orm';
  import { drizzle } from 'drizzle-orm/node-postgres';
  import { pgTable } from 'drizzle-orm/pg-core';
  import { accounts, payments, pool, row } from './typed-usage.js';
  ${BY_VERSION[version]}
  row<{ grid: bigint[][] }>()(await db.select().from(pgTable('grids', { grid })));
  const [account] = await db.query.accounts.findMany({ with: { payments: { columns: { amount: true, signers: true } } } });
  row<{ amount: bigint; signers: Hex[] }>()(account.payments);`;

describe.each(DRIZZLES)('against Drizzle $version', (drizzleVersion) => {
  const project = install(drizzleVersion);

  test('rows are inferred, wrong values do not compile, and our own declarations hold no error', async () => {
    const { folder } = project;
    copyFileSync(join(ROOT, 'test/conformance/typed-usage.ts'), join(folder, 'typed-usage.ts'));
    writeFileSync(join(folder, 'main.ts'), program(project.version));
    // With skipLibCheck, a declaration that names something missing from this version would quietly become `any`.
    const compilerOptions = {
      strict: true,
      skipLibCheck: false,
      noEmit: true,
      module: 'nodenext',
      target: 'es2022',
      types: ['node'],
    };
    writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files: ['main.ts'] }));
    const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
    const { stdout, stderr } = await run(process.execPath, [tsc, '--listFiles', '--pretty', 'false'], { cwd: folder });
    expect(stderr).toBe('');

    const lines = stdout.replaceAll('\\', '/').split(/\n(?! )/);
    const drizzleFiles = lines.filter((line) => line.endsWith('/drizzle-orm/column.d.ts'));
    expect(drizzleFiles).toEqual([join(project.modules, 'drizzle-orm/column.d.ts').replaceAll('\\', '/')]);
    // Other packages' declarations, Drizzle's among them, have errors of their own.
    const errors = lines.filter((line) => /error TS\d+/.test(line) && !line.startsWith('../'));
    expect(errors).toEqual([]);
  }, 300_000);
});
