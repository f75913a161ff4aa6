// The released commit, built from git. The build is kept, so only the first test to need it waits.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { beforeAll, beforeEach } from 'vitest';
import { ROOT } from '../../support/processes.js';
import { TOOLS } from '../../support/tools.js';

const COMMIT = '1bbd39f';

/** Under test/tools, which has the packages that only the release needs. */
export const RELEASED = join(TOOLS, '.scratch', `released-${COMMIT}`);

function build() {
  mkdirSync(join(TOOLS, '.scratch'), { recursive: true });
  const cwd = mkdtempSync(`${RELEASED}-`);
  try {
    const input = execFileSync('git', ['archive', COMMIT], { cwd: ROOT, maxBuffer: 2 ** 26 });
    execFileSync('tar', ['-x'], { cwd, input });
    execFileSync(process.execPath, ['scripts/build-wasm.mjs'], { cwd });
    // Its own build gives the same JavaScript, after a long type check.
    const files = readdirSync(join(cwd, 'src'), { recursive: true }).map((file) => join(cwd, 'src', file));
    const options = { outbase: join(cwd, 'src'), outdir: join(cwd, 'dist'), target: 'es2022' };
    buildSync({ ...options, entryPoints: files.filter((file) => /(?<!\.as)\.ts$/.test(file)) });
    const commonJs = { format: 'cjs', platform: 'node', outExtension: { '.js': '.cjs' } };
    buildSync({ ...options, ...commonJs, entryPoints: files.filter((file) => file.endsWith('.cts')) });
    renameSync(cwd, RELEASED);
  } catch (error) {
    // Another worker may have finished first.
    if (!existsSync(RELEASED)) throw error;
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}

const inHistory = spawnSync('git', ['cat-file', '-e', `${COMMIT}^{commit}`], { cwd: ROOT }).status === 0;

const git = (...args) => execFileSync('git', args, { cwd: ROOT, encoding: 'utf8' });

export const releasedFile = (path) => git('show', `${COMMIT}:${path}`);

/** The files at these paths. Unlike the build, they are there while tests are being declared. */
export const releasedFiles = (...paths) =>
  inHistory
    ? git('ls-tree', '-r', '--name-only', COMMIT, ...paths)
        .trim()
        .split('\n')
    : [];

/** The file's tests find the release in `RELEASED`, or are skipped. */
export function needRelease() {
  beforeAll(() => void (inHistory && !existsSync(RELEASED) && build()), 300_000);
  beforeEach(({ skip }) => skip(!inHistory, `git's history lacks ${COMMIT}, as in a shallow clone or an archive`));
}
