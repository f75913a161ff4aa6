import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { DEV_KEY, startAnvil } from '../../examples/anvil.js';
import { testDatabase } from '../support/database.js';
import { codeBlocks, pageProgram } from '../support/doc-examples.js';
import { ROOT, run, testFolder } from '../support/processes.js';

const pages = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)]
  .filter((path) => path.endsWith('.md'))
  .map((path) => ({ path, markdown: readFileSync(join(ROOT, path), 'utf8') }));
const programs = pages.map((page) => ({ ...page, program: pageProgram(page.markdown) })).filter((page) => page.program);

test.each(programs)('the examples of $path run', async ({ program }) => {
  const file = join(await testFolder({ inCheckout: true }), 'page.ts');
  writeFileSync(file, program);
  const env = { DATABASE_URL: (await testDatabase()).url };
  if (program.includes('RPC_URL')) {
    const anvil = await startAnvil();
    onTestFinished(() => anvil.stop());
    Object.assign(env, { RPC_URL: anvil.url, PRIVATE_KEY: DEV_KEY });
  }
  const { status, stderr } = await run(process.execPath, ['--import', 'tsx', file], { env });
  expect(status, stderr).toBe(0);
});

test('the examples of every page type-check', async () => {
  const folder = await testFolder({ inCheckout: true });
  for (const { path, program } of programs) writeFileSync(join(folder, `${path.replace('/', '-')}.ts`), program);
  const compilerOptions = { strict: true, skipLibCheck: true, noEmit: true, module: 'nodenext', target: 'es2022' };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  const { status, stdout } = await run(process.execPath, ['node_modules/typescript/bin/tsc', '-p', folder]);
  expect(status, stdout).toBe(0);
}, 240_000);

describe.each(pages)('$path', ({ path, markdown }) => {
  test('links and names only files that exist', () => {
    const links = [...markdown.matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, link]) => join(dirname(path), link));
    const tests = codeBlocks(markdown).flatMap(({ note }) => /^tested in (\S+)/.exec(note ?? '')?.[1] ?? []);
    expect([...links, ...tests].filter((file) => !existsSync(join(ROOT, file)))).toEqual([]);
  });
});
