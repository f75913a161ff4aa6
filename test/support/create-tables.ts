import { createRequire } from 'node:module';
import { sql } from 'drizzle-orm';

// The kit's ES module build calls `require`, which it lacks.
const kit = createRequire(import.meta.url)('drizzle-kit/api');

/** The statements that drizzle-kit generates for a schema, given as an object of tables. */
export function createStatements(schema, casing?) {
  return kit.generateMigration(
    kit.generateDrizzleJson({}),
    kit.generateDrizzleJson(schema, undefined, undefined, casing),
  );
}

export async function createTables(db, schema, casing?) {
  for (const statement of await createStatements(schema, casing)) await db.execute(sql.raw(statement));
}
