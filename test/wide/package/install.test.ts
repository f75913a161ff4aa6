// Installs the package outside the checkout, as a user would. Its dependencies come from npm's cache where they can.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { saveBlocks } from '../../cli/saved-blocks.js';
import { startTestChain, TRANSFER, transfer } from '../../indexer/test-chain.js';
import { ROOT, run } from '../../support/processes.js';
import { toolBin } from '../../support/tools.js';
import { A } from '../../support/values.js';
import { locked, npm, succeed, tarball } from './packed.js';

const LONG = 900_000;
const work = mkdtempSync(join(tmpdir(), 'drizzle-evm-'));
const [repository, blocks] = [join(work, 'repository'), join(work, 'blocks')];
const gitUrl = `git+${pathToFileURL(repository)}`;

beforeAll(async () => {
  const git = (cwd, ...args) => execFileSync('git', args, { cwd, encoding: 'utf8' });
  const files = git(ROOT, 'ls-files', '-z', '--cached', '--others', '--exclude-standard').split('\0');
  for (const file of files.filter((it) => it && existsSync(join(ROOT, it))))
    cpSync(join(ROOT, file), join(repository, file));
  git(repository, 'init', '-q');
  git(repository, 'add', '.');
  git(
    repository,
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@localhost',
    '-c',
    'commit.gpgsign=false',
    'commit',
    '-qm',
    'test',
  );

  mkdirSync(blocks);
  const chain = await startTestChain();
  await chain.emit([transfer(1)]);
  await saveBlocks(chain, blocks).finally(chain.stop);
});
afterAll(() => rmSync(work, { recursive: true, force: true }));

describe.each([
  ['a tarball from npm pack', tarball],
  ['a git URL', () => gitUrl],
])('installed from %s', (_source, locate) => {
  const cwd = mkdtempSync(join(work, 'app-'));
  const evaluate = (code, type = 'module') => run(process.execPath, [`--input-type=${type}`, '-e', code], { cwd });
  const command = (...args) => run(join(cwd, 'node_modules/.bin/drizzle-evm'), args, { cwd });
  const index = () => command('index', '--files', blocks, '--chain-id', '31337');

  beforeAll(async () => {
    writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }');
    await npm(cwd, 'install', await locate(), locked('drizzle-orm'));
  }, LONG);

  test('with only drizzle-orm beside it, the columns import and can be required', async () => {
    expect(['viem', 'pg', '@electric-sql'].filter((name) => existsSync(join(cwd, 'node_modules', name)))).toEqual([]);
    const use = `console.log(evm.Address.cast('${A.toLowerCase()}'), typeof evm.address().notNull)`;
    const imported = await evaluate(
      `import * as evm from 'drizzle-evm'; import 'drizzle-evm/pg'; import 'drizzle-evm/schema'; import 'drizzle-evm/testing'; ${use}`,
    );
    expect(imported).toMatchObject({ stdout: `${A} function\n`, stderr: '' });
    expect((await evaluate(`const evm = require('drizzle-evm'); ${use}`, 'commonjs')).stdout).toBe(imported.stdout);
  });

  test('whatever needs a missing peer says how to install it', async () => {
    for (const entry of ['abi', 'chain', 'indexer']) {
      expect((await evaluate(`import 'drizzle-evm/${entry}'`)).stderr).toContain('npm install viem');
    }
    expect((await index()).stderr).toMatch(/^error: .*npm install @electric-sql\/pglite\n$/);
    expect((await command('index', '--rpc', './node.ipc')).stderr).toMatch(/^error: .*npm install viem\n$/);
    expect((await command('lookup', A, '--db', 'postgres://127.0.0.1/db')).stderr).toMatch(
      /^error: .*npm install pg\n$/,
    );
  });

  test('with its peers, it runs index and type-checks', { timeout: LONG }, async () => {
    // Installed one folder up: another `npm install` in the app would build a git dependency all over again.
    const peers = mkdtempSync(join(work, 'peers-'));
    writeFileSync(join(peers, 'package.json'), '{}');
    await npm(peers, 'install', ...['@electric-sql/pglite', 'viem', 'typescript', '@types/node'].map(locked));
    symlinkSync(join(peers, 'node_modules'), join(work, 'node_modules'), 'junction');
    try {
      expect((await index()).stdout).toMatch(/^Stored 4 blocks .*\n.* 1 ERC-20/);
      expect((await command('lookup', A.toLowerCase())).stdout).toContain(`Address ${A}`);
      writeFileSync(
        join(cwd, 'app.ts'),
        `import { pgTable } from 'drizzle-orm/pg-core';
        import { address, anyOf, evmChecks } from 'drizzle-evm';
        import { eventTable } from 'drizzle-evm/indexer';
        ${['types', 'pg', 'testing', 'schema', 'abi', 'chain'].map((entry) => `export * as ${entry} from 'drizzle-evm/${entry}';`).join('\n')}
        export const accounts = pgTable('accounts', { id: address().primaryKey() }, (t) => [...evmChecks(t)]);
        export const transfers = eventTable('transfers', '${TRANSFER}');
        export const copy = (row: typeof transfers.$inferSelect): typeof accounts.$inferInsert => ({ id: row.from });
        export const condition = anyOf(accounts.id, ['${A}']);
        // @ts-expect-error
        export const wrong: typeof accounts.$inferInsert = { id: 5 };`,
      );
      const flags = ['--strict', '--skipLibCheck', '--declaration', '--module', 'nodenext', '--target', 'es2022'];
      const { status, stdout } = await run(join(peers, 'node_modules/.bin/tsc'), [...flags, 'app.ts'], { cwd });
      expect(status, stdout).toBe(0);
      // The same program as CommonJS, whose Drizzle has types of its own, and under the resolution that ignores `exports`.
      cpSync(join(cwd, 'app.ts'), join(cwd, 'app.cts'));
      for (const more of [[], ['--module', 'commonjs', '--moduleResolution', 'node10', '--noEmit']]) {
        const checked = await run(join(peers, 'node_modules/.bin/tsc'), [...flags, ...more, 'app.cts'], { cwd });
        expect(checked.status, checked.stdout).toBe(0);
      }
      expect(await evaluate("require('./app.cjs')", 'commonjs')).toMatchObject({ status: 0, stderr: '' });
      expect(await evaluate("import './app.js'")).toMatchObject({ status: 0, stderr: '' });
    } finally {
      rmSync(join(work, 'node_modules'));
    }
  });
});

test('what npm installs to build a git URL is what the build needs, and no test tool', {
  timeout: LONG,
}, async () => {
  const clone = join(work, 'clone');
  await succeed(work, ['git', 'clone', '-q', repository, clone]);
  // The command that npm runs in its own clone.
  await npm(clone, 'install', '--force', '--include=dev', '--include=peer', '--include=optional', '--ignore-scripts');
  const needs = (folder) =>
    Object.keys(JSON.parse(readFileSync(join(clone, folder, 'package.json'), 'utf8')).devDependencies);
  const isInstalled = (name) => existsSync(join(clone, 'node_modules', name));
  expect(needs('.').filter(isInstalled)).toEqual(needs('.'));
  // npm adds an optional peer that is in the lockfile, and this is one.
  expect(needs('test/dependencies').filter(isInstalled)).toEqual(['postgres']);
});

test('pnpm builds a git URL once the package is on its allow-list', { timeout: LONG }, async () => {
  const cwd = mkdtempSync(join(work, 'app-'));
  writeFileSync(join(cwd, 'package.json'), '{}');
  const commit = (await succeed(repository, ['git', 'rev-parse', 'HEAD'])).trim();
  writeFileSync(join(cwd, 'pnpm-workspace.yaml'), `onlyBuiltDependencies:\n  - "drizzle-evm@${gitUrl}#${commit}"\n`);
  await succeed(cwd, [process.execPath, toolBin('pnpm'), 'add', gitUrl, locked('drizzle-orm'), '--prefer-offline']);
  const cast = `require('drizzle-evm').Address.cast('${A.toLowerCase()}')`;
  expect(await succeed(cwd, [process.execPath, '-p', cast])).toBe(`${A}\n`);
});
