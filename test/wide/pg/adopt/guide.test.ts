// Follows docs/adopting.md: its schemas and its shell commands, as they are written, with the real drizzle-kit.
import { mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, test } from 'vitest';
import { DRIZZLES, install } from '../../../conformance/installation.js';
import { a, b, bytesOf, stateOf } from '../../../pg/adopt/fixtures.js';
import { testDatabase } from '../../../support/database.js';
import { codeBlocks } from '../../../support/doc-examples.js';
import { ROOT, run } from '../../../support/processes.js';
import { A, B, MISTYPED, V } from '../../../support/values.js';

const blocks = codeBlocks(readFileSync(join(ROOT, 'docs/adopting.md'), 'utf8'));
const [OLD_SCHEMA, NEW_SCHEMA] = blocks.filter(({ note }) => note?.endsWith('guide.test.ts')).map(({ code }) => code);
const [AUDIT, WRITE, MIGRATE, CONVERT] = blocks.filter(({ language }) => language === 'sh').map(({ code }) => code);

const CONFIG = `export default {
  dialect: 'postgresql', schema: './schema.ts', out: './drizzle', dbCredentials: { url: process.env.DATABASE_URL } };`;
const ROWS = `insert into accounts values ('${A}'); insert into payments values (1, '${A}', '${b}', '${V}'), (2, '${A}', null, '0x10')`;
const CONVERTED = [
  { id: 1, payer: bytesOf(a), token: bytesOf(B), amount: String(V) },
  { id: 2, payer: bytesOf(a), token: null, amount: '16' },
];

const definitions = async (database) =>
  (await stateOf(database))
    .filter(({ name }) => !name.includes('drizzle'))
    .map(({ name, columns, constraints }) => ({ name, columns, constraints }));

describe.each(DRIZZLES)('drizzle-kit for Drizzle $version', { timeout: 400_000 }, (version) => {
  const { folder } = install(version);
  const bin = join(folder, 'node_modules/.bin');
  mkdirSync(bin);
  for (const name of ['drizzle-evm', 'drizzle-kit']) {
    const manifest = JSON.parse(readFileSync(join(bin, '..', name, 'package.json'), 'utf8'));
    symlinkSync(join('..', name, manifest.bin[name]), join(bin, name));
  }
  writeFileSync(join(folder, 'drizzle.config.ts'), CONFIG);

  const setSchema = (code) => writeFileSync(join(folder, 'schema.ts'), code);
  const migrations = () =>
    readdirSync(join(folder, 'drizzle'), { recursive: true }).filter((name) => name.endsWith('.sql'));
  // npx would ask the registry for a command that it did not find.
  const shell = ({ url }, script) =>
    run('sh', ['-ec', `npx() { command="$1"; shift; node "node_modules/.bin/$command" "$@"; }\n${script}`], {
      cwd: folder,
      env: { DATABASE_URL: url },
    });

  async function follow(database, script) {
    const { status, stdout, stderr } = await shell(database, script);
    expect(status, stdout + stderr).toBe(0);
    return stdout;
  }

  async function createdFromNewSchema() {
    const fresh = await testDatabase();
    await follow(fresh, 'npx drizzle-kit push');
    return definitions(fresh);
  }

  beforeEach((context) => {
    context.skip(process.platform === 'win32', "the guide's commands need a POSIX shell");
    rmSync(join(folder, 'drizzle'), { recursive: true, force: true });
    setSchema(OLD_SCHEMA);
  });

  test('the migration gives the tables of the new schema, and generate then finds no change', async () => {
    const [development, production] = [await testDatabase(), await testDatabase()];
    await follow(development, 'npx drizzle-kit generate --name start; npx drizzle-kit migrate');
    await follow(production, 'npx drizzle-kit migrate');
    await production.pool.query(ROWS);
    await follow(production, AUDIT);
    setSchema(NEW_SCHEMA);
    await follow(development, WRITE);

    await production.rows(`insert into payments values (3, '${A}', '${MISTYPED}', '1')`);
    const before = await stateOf(production);
    await shell(production, 'npx drizzle-kit migrate');
    expect(await stateOf(production)).toEqual(before);

    await production.rows('delete from payments where id = 3');
    expect(await follow(production, MIGRATE)).toMatch(/No schema changes/);
    expect(migrations()).toHaveLength(2);
    expect(await production.rows('select * from payments order by id')).toEqual(CONVERTED);
    expect(await definitions(production)).toEqual(await createdFromNewSchema());
  });

  test('after convert, push finds no change', async () => {
    const database = await testDatabase();
    await follow(database, 'npx drizzle-kit push');
    await database.pool.query(ROWS);
    await follow(database, CONVERT);
    setSchema(NEW_SCHEMA);
    const before = await stateOf(database);
    expect(await follow(database, 'npx drizzle-kit push --verbose')).toMatch(/No changes detected/);
    expect(await stateOf(database)).toEqual(before);
    expect(await database.rows('select * from payments order by id')).toEqual(CONVERTED);
  });
});
