// A user's project: the built package, with one version of Drizzle and its kit beside it.
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { ROOT } from '../support/processes.js';

export const DRIZZLES = [
  { version: '0.45', v1: false, modules: join(ROOT, 'node_modules') },
  { version: '1.0', v1: true, modules: join(ROOT, 'test/drizzle-v1/node_modules') },
];

/** Makes the project, for the file or `describe` block. Drivers and other peers come from the checkout. */
export function install(drizzle) {
  mkdirSync(join(ROOT, '.scratch'), { recursive: true });
  const folder = mkdtempSync(join(ROOT, '.scratch', 'project-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  const modules = join(folder, 'node_modules');
  // A copy, since Node follows a link and would find the checkout's Drizzle.
  for (const part of ['package.json', 'dist', 'migrations']) {
    cpSync(join(ROOT, part), join(modules, 'drizzle-evm', part), { recursive: true });
  }
  for (const name of ['drizzle-orm', 'drizzle-kit']) {
    symlinkSync(join(drizzle.modules, name), join(modules, name), 'junction');
  }
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ type: 'module' }));
  let entries = 0;
  return {
    ...drizzle,
    folder,
    installed: (name) => JSON.parse(readFileSync(join(modules, name, 'package.json'), 'utf8')).version,
    require: createRequire(join(folder, 'index.js')),
    /** Imports as the project would. Under node_modules, vitest leaves the resolving to Node. */
    import(specifier) {
      const file = join(modules, `entry-${entries++}.mjs`);
      writeFileSync(file, `export * from '${specifier}';`);
      return import(file);
    },
  };
}
