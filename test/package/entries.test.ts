// What each entry point of the built package pulls in.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { VERSION } from '../../src/types/singleton.js';
import { ROOT } from '../support/processes.js';

const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

/** The packages and Node modules that an entry point imports in a browser bundle. */
async function importsOf(entry) {
  const { metafile } = await build({
    absWorkingDir: ROOT,
    entryPoints: [manifest.exports[entry].default],
    bundle: true,
    write: false,
    metafile: true,
    format: 'esm',
    external: ['node:*', ...Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies })],
  });
  const paths = Object.values(metafile.outputs).flatMap(({ imports }) => imports.map(({ path }) => path));
  return [...new Set(paths.map((path) => /^(@[^/]+\/)?[^/]+/.exec(path)[0]))].sort();
}

test.each([
  ['./types', ['@noble/hashes']],
  ['.', ['@noble/hashes', 'drizzle-orm']],
  ['./schema', ['@noble/hashes', 'drizzle-orm']],
  // viem comes through the `imports` of package.json, so it is bundled, and what it imports counts too.
  ['./abi', ['@noble/hashes']],
  ['./chain', ['@noble/hashes']],
])("a bundle of %s imports %j, and nothing of Node's", async (entry, packages) => {
  expect(await importsOf(entry)).toEqual(packages);
});

test('the version in the code is that of package.json', () => {
  expect(VERSION).toBe(manifest.version);
});
