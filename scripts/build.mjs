// Builds dist/ as ES modules, and dist/cjs as CommonJS.
import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import ts from 'typescript';
import { fitRuntimes } from './fit-runtimes.mjs';
import './build-wasm.mjs';

rmSync('dist', { recursive: true, force: true });
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const { status } = spawnSync(process.execPath, [tsc], { stdio: 'inherit' });
if (status !== 0) process.exit(1);
chmodSync('dist/cli/main.js', 0o755);

const compilerOptions = { module: 'commonjs', target: 'es2022', esModuleInterop: true, removeComments: true };
for (const file of readdirSync('dist', { recursive: true })) {
  if (!/\.[jt]s$/.test(file) || /^cli\b/.test(file)) continue;
  const [from, to] = [`dist/${file}`, `dist/cjs/${file}`];
  mkdirSync(dirname(to), { recursive: true });
  if (file.endsWith('.js')) {
    writeFileSync(to, ts.transpileModule(readFileSync(from, 'utf8'), { compilerOptions }).outputText);
  } else {
    // Drizzle has a set of types for each module format, which do not mix. This copy reaches its CommonJS ones.
    cpSync(from, to);
  }
}
fitRuntimes();
