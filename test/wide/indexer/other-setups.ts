// The Drizzle versions and drivers that the indexer is tested on, beside the checkout's own on `pg`.
import { onTestFinished } from 'vitest';
import { createStatements } from '../../support/create-tables.js';
import { testDatabase } from '../../support/database.js';

/** Each is a name, the aliases for `toolsProject`, and Drizzle's entry point. */
export const OTHER_SETUPS = [
  ['Drizzle 0.41 on pg', { 'drizzle-orm': 'drizzle-orm-0.41' }, 'node-postgres'],
  ['Drizzle 1.0 on pg', { 'drizzle-orm': 'drizzle-orm-1.0.0-rc.1' }, 'node-postgres'],
  ['postgres.js', {}, 'postgres-js'],
  ['PGlite', {}, 'pglite'],
];

/** A new database through the project's Drizzle. It has these tables, which are declared with the checkout's. */
export async function databaseIn(project, driver, tables) {
  const { drizzle } = await project.import(`drizzle-orm/${driver}`);
  const db = driver === 'pglite' ? drizzle() : drizzle((await testDatabase()).url);
  onTestFinished(() => (driver === 'pglite' ? db.$client.close() : db.$client.end()));
  for (const statement of await createStatements(tables)) await db.execute(statement);
  return db;
}
