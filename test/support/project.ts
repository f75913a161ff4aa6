// A user's project in a scratch folder, with the built package in its node_modules.
import {
  cpSync,
  existsSync,
  linkSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { afterAll } from 'vitest';
import { ROOT } from './processes.js';

/** A copy made of hard links: quick, and unlike a symbolic link it resolves its imports from where it stands. */
export function linkTree(from, to) {
  mkdirSync(to, { recursive: true });
  for (const entry of readdirSync(from, { withFileTypes: true })) {
    const [source, target] = [join(from, entry.name), join(to, entry.name)];
    if (entry.isDirectory()) linkTree(source, target);
    else if (entry.isSymbolicLink()) symlinkSync(realpathSync(source), target);
    else linkSync(source, target);
  }
}

/**
 * Makes a project under `parent`, for the file or `describe` block. `copies` and `links` map a package's name to its
 * folder: a copy sees the project's packages, and a link sees those around its own folder.
 */
export function makeProject(parent, { copies = {}, links = {} } = {}) {
  mkdirSync(parent, { recursive: true });
  const folder = mkdtempSync(join(parent, 'project-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  const modules = join(folder, 'node_modules');
  const write = (path, text) => {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
    return join(folder, path);
  };
  for (const part of ['package.json', 'dist', 'migrations']) {
    cpSync(join(ROOT, part), join(modules, 'drizzle-evm', part), { recursive: true });
  }
  // The package's own dependencies, which a tool may hold in another version.
  const { dependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const own = Object.keys(dependencies).map((name) => [
    `drizzle-evm/node_modules/${name}`,
    join(ROOT, 'node_modules', name),
  ]);
  for (const [name, source] of [...own, ...Object.entries(links)]) {
    mkdirSync(dirname(join(modules, name)), { recursive: true });
    symlinkSync(source, join(modules, name), 'junction');
  }
  for (const [name, source] of Object.entries(copies)) linkTree(source, join(modules, name));
  write('package.json', JSON.stringify({ type: 'module' }));
  const require = createRequire(join(folder, 'index.js'));
  let entries = 0;
  return {
    folder,
    require,
    /** Writes a file of the project, and gives its path. */
    write,
    /** The version of a package, as the project finds it. */
    installed(name) {
      const manifests = require.resolve.paths(name).map((path) => join(path, name, 'package.json'));
      return JSON.parse(readFileSync(manifests.find(existsSync), 'utf8')).version;
    },
    /** Imports as the project would. Under node_modules, vitest leaves the resolving to Node. */
    async import(specifier) {
      const file = write(`node_modules/entry-${entries++}.mjs`, `export * as module from '${specifier}';`);
      return (await import(file)).module;
    },
  };
}
