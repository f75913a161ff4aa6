// viem is an optional peer: how the built package loads with it, without it, and through a bundler.
import { cpSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { DEV_KEY } from '../../../examples/anvil.js';
import { ME, suiteNode } from '../../chain/node.js';
import { ROOT, run, testFolder } from '../../support/processes.js';

const node = suiteNode();

async function projectWithoutViem() {
  const cwd = await testFolder();
  const home = join(cwd, 'node_modules/drizzle-evm');
  mkdirSync(home, { recursive: true });
  for (const part of ['package.json', 'dist']) cpSync(join(ROOT, part), join(home, part), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules/@noble'), join(cwd, 'node_modules/@noble'), 'junction');
  return cwd;
}

test.each(['abi', 'chain'])('without viem, loading drizzle-evm/%s says how to install it', async (entry) => {
  const options = { cwd: await projectWithoutViem(), env: { NODE_PATH: '' } };
  for (const args of [
    ['--input-type=module', '-e', `import 'drizzle-evm/${entry}'`],
    ['-e', `require('drizzle-evm/${entry}')`],
  ]) {
    const { status, stderr } = await run(process.execPath, args, options);
    expect(status).toBe(1);
    expect(stderr).toMatch(/EvmError: .* Run: npm install viem\n[\s\S]*missing_dependency/);
  }
  const caught = `import('drizzle-evm/${entry}').catch(({ code }) => console.log(code))`;
  expect(await run(process.execPath, ['-e', caught], options)).toMatchObject({
    status: 0,
    stdout: 'missing_dependency\n',
  });
});

test.each([
  ['the package under require', ['-e', `console.log(require('drizzle-evm/chain').addressFromKey('${DEV_KEY}'))`]],
  [
    'the source under tsx',
    [
      '--import',
      'tsx',
      '-e',
      `import('./src/chain/index.ts').then((m) => console.log(m.addressFromKey('${DEV_KEY}')))`,
    ],
  ],
])('%s finds viem', async (_, args) => {
  const { stdout, stderr } = await run(process.execPath, args);
  expect(stdout.trim(), stderr).toBe(ME);
});

async function bundle(contents, options) {
  const outfile = join(await testFolder(), 'bundle.cjs');
  await build({ stdin: { contents, resolveDir: ROOT }, bundle: true, outfile, logLevel: 'error', ...options });
  return outfile;
}

test('a bundle for Node reaches a node on every transport, with no packages beside it', async () => {
  const program = `
    import { connect } from 'drizzle-evm/chain';
    for (const chain of process.argv.slice(2).map((target) => connect(target))) {
      chain.getChainId().then((id) => console.log(String(id))).finally(chain.close);
    }`;
  const file = await bundle(program, { platform: 'node' });
  const { stdout, stderr } = await run(process.execPath, [file, node.url, node.wsUrl, node.ipc]);
  expect(stdout, stderr).toBe('31337\n'.repeat(3));
});

test("a bundle of ABI coding for browsers needs nothing of Node's", async () => {
  const program = `
    import { decode, encode } from 'drizzle-evm/abi';
    globalThis.result = decode('(string)', encode('(string)', ['é']))[0];`;
  const page = { TextEncoder, TextDecoder };
  runInNewContext(readFileSync(await bundle(program, { platform: 'browser' }), 'utf8'), page);
  expect(page.result).toBe('é');
});
