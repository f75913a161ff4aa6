// Real installs of the tarball beside old and new peers, with no flag that forces anything.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { testFolder } from '../../support/processes.js';
import { toolBin } from '../../support/tools.js';
import { A, V } from '../../support/values.js';
import { succeed, tarball } from './packed.js';

const OLDEST = { 'drizzle-orm': '0.41.0', pg: '8.13.0', viem: '2.30.0', '@electric-sql/pglite': '0.3.0' };
const OLDEST_V1 = { ...OLDEST, 'drizzle-orm': '1.0.0-rc.1' };
const BETWEEN = { 'drizzle-orm': '0.45.3', pg: '8.16.3', viem: '2.38.0', '@electric-sql/pglite': '0.3.16' };

const INSTALL = {
  npm: () => ['npm', 'install', '--prefer-offline', '--no-audit'],
  pnpm: () => [process.execPath, toolBin('pnpm'), 'install', '--prefer-offline', '--strict-peer-dependencies'],
  yarn: () => [process.execPath, toolBin('yarn'), 'install', '--prefer-offline', '--non-interactive'],
  bun: () => [toolBin('bun'), 'install'],
};

const PROGRAM = `
  import { PGlite } from '@electric-sql/pglite';
  import { address, uint256, withEvm } from 'drizzle-evm';
  import { decode, encode } from 'drizzle-evm/abi';
  import 'drizzle-evm/indexer';
  import { migrate } from 'drizzle-evm/schema';
  import { pgTable } from 'drizzle-orm/pg-core';
  import { drizzle } from 'drizzle-orm/pglite';

  const payments = pgTable('payments', { payer: address(), amount: uint256() });
  const client = new PGlite();
  const db = withEvm(drizzle({ client }));
  await migrate(db);
  await client.exec('create table payments (payer bytea, amount numeric(78, 0))');
  const [payer] = decode('(address)', encode('(address)', ['${A.toLowerCase()}']));
  await db.insert(payments).values({ payer, amount: ${V}n });
  const [row] = await db.select().from(payments);
  console.log(row.payer, String(row.amount));
  await client.close();`;

test.each([
  ['npm', OLDEST],
  ['npm', OLDEST_V1],
  ['npm', BETWEEN],
  ['pnpm', OLDEST_V1],
  ['yarn', OLDEST],
  ['bun', OLDEST_V1],
])('%s installs it beside %j, and it stores a row', { timeout: 600_000 }, async (manager, peers) => {
  const cwd = await testFolder();
  const dependencies = { ...peers, 'drizzle-evm': `file:${await tarball()}` };
  writeFileSync(join(cwd, 'package.json'), JSON.stringify({ private: true, type: 'module', dependencies }));
  writeFileSync(join(cwd, 'main.js'), PROGRAM);
  // yarn has a default registry of its own.
  const registry = (await succeed(cwd, ['npm', 'config', 'get', 'registry'])).trim();
  const env = { YARN_REGISTRY: registry, YARN_DISABLE_SELF_UPDATE_CHECK: 'true', npm_config_update_notifier: 'false' };
  await succeed(cwd, INSTALL[manager](), env);

  for (const [name, version] of Object.entries(peers)) {
    expect(JSON.parse(readFileSync(join(cwd, 'node_modules', name, 'package.json'), 'utf8')).version).toBe(version);
  }
  expect(await succeed(cwd, [process.execPath, 'main.js'])).toBe(`${A} ${V}\n`);
  expect(await succeed(cwd, [join(cwd, 'node_modules/.bin/drizzle-evm'), '--help'])).toContain('Usage: drizzle-evm');
});
