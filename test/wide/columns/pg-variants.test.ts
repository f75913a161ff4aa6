// `pg` as apps really run it: under OpenTelemetry, and with its native bindings.
import { expect, test } from 'vitest';
import { testDatabase } from '../../support/database.js';
import { run } from '../../support/processes.js';
import { toolsProject } from '../../support/tools.js';
import { A } from '../../support/values.js';

const project = toolsProject();

async function outputOf(name, setUp, queries) {
  const file = project.write(
    `${name}.cjs`,
    `${setUp}
    const { address, withEvm } = require('drizzle-evm');
    const { eq, sql } = require('drizzle-orm');
    const t = require('drizzle-orm/pg-core').pgTable('t', { v: address(), list: address().array() });
    const db = withEvm(require('drizzle-orm/node-postgres').drizzle({ client: new Pool({ connectionString: process.env.DATABASE_URL }) }));
    const A = '${A}';
    (async () => {
      await db.insert(t).values({ v: A, list: [A] });
      console.log(JSON.stringify(await Promise.all(${queries}.map((where) => (async () => db.select().from(t).where(where))().catch((error) => error.code)))));
      process.exit(0);
    })();`,
  );
  const { url, rows } = await testDatabase();
  await rows('create table t (v bytea, list bytea[])');
  const { stdout, stderr, status } = await run(process.execPath, [file], { env: { DATABASE_URL: url } });
  expect(status, stderr).toBe(0);
  expect(await rows("select encode(v, 'hex') as v from t")).toEqual([{ v: A.slice(2).toLowerCase() }]);
  return JSON.parse(stdout);
}

const FOUND = [{ v: A, list: [A] }];
const QUERIES = ['[eq(t.v, A), sql`v = $', '{A}`]'].join('');

test("a bare address works under OpenTelemetry's instrumentation, which copies each query", async () => {
  const setUp = `new (require('@opentelemetry/sdk-trace-node').NodeTracerProvider)().register();
    new (require('@opentelemetry/instrumentation-pg').PgInstrumentation)({ addSqlCommenterCommentToQueries: true });
    const { Pool, Client } = require('pg');
    require('node:assert').ok(Client.prototype.query.__wrapped);`;
  expect(await outputOf('traced', setUp, QUERIES)).toEqual([FOUND, FOUND]);
});

test('pg.native stores and finds the right bytes, and refuses a value whose type it cannot ask for', async () => {
  expect(await outputOf('native', "const { Pool } = require('pg').native;", QUERIES)).toEqual([
    FOUND,
    'invalid_argument',
  ]);
});
