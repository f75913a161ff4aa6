import { describe, expect, test } from 'vitest';
import { DRIZZLES, install } from '../../conformance/installation.js';
import { testDatabase } from '../../support/database.js';
import { kitFolder } from './kit.js';
import { IMPORTS } from './schemas.js';

const schema = (columns) => `${IMPORTS}
  export const orders = pgTable('orders', { maker: address(), ${columns} }, (t) => evmChecks(t));`;
const BEFORE = schema('id: address(), fee: uint({ bits: 128 }), nonce: uint({ bits: 64 })');
const AFTER = schema('id: hash(), fee: uint({ bits: 64 }), nonce: uint256()');

describe.each(DRIZZLES)('the drizzle-kit of Drizzle $version', (version) => {
  const project = install(version);

  async function changed(...commands) {
    const database = await testDatabase();
    const kit = kitFolder(project, BEFORE, database.url);
    for (const source of [BEFORE, AFTER]) {
      kit.write(source);
      for (const command of commands) await kit.run(...command.split(' '));
    }
    const db = (await project.import('drizzle-orm/node-postgres')).drizzle({ client: database.pool });
    const { checkSchema } = await project.import('drizzle-evm/testing');
    const tables = await import(`${kit.folder}/schema.ts`);
    return { kit, database, findings: () => checkSchema(db, tables) };
  }

  test('push keeps the checks of changed columns; checkSchema finds each, and its remedy works', async () => {
    const { kit, database, findings } = await changed('push --force');
    const found = await findings();
    expect(found.map(({ column, problem }) => `${column} ${problem}`)).toEqual([
      'id stale_check',
      'fee stale_check',
      'nonce stale_check',
    ]);
    for (const { message } of found) await database.rows(`alter table orders drop constraint ${/"\w+"/.exec(message)}`);
    await kit.run('push', '--force');
    expect(await findings()).toEqual([]);
  });

  test('generate and migrate replace them', async () => {
    expect(await (await changed('generate', 'migrate')).findings()).toEqual([]);
  });
});
