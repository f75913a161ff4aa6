import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import './build-wasm.mjs';

rmSync('dist', { recursive: true, force: true });
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const { status } = spawnSync(process.execPath, [tsc], { stdio: 'inherit' });
if (status !== 0) process.exit(1);
chmodSync('dist/cli/main.js', 0o755);

// The same declarations once more, as CommonJS. Drizzle has a set of types for each module format, which do not mix,
// so a project that requires this package must reach Drizzle's CommonJS types through ours.
for (const file of readdirSync('dist', { recursive: true })) {
  if (/\.d\.c?ts$/.test(file)) cpSync(`dist/${file}`, `dist/commonjs-types/${file}`);
}
writeFileSync('dist/commonjs-types/package.json', '{ "type": "commonjs" }\n');
