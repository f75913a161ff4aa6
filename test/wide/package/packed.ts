// The package as a user gets it: packed, and installed by npm outside the checkout. Each is made once in a run.
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, inject } from 'vitest';
import { ROOT, start } from '../../support/processes.js';
import { NO_TELEMETRY } from '../../support/tools.js';

const manifestOf = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

/** A package at the version that the checkout has, as an argument of `npm install`. */
export const locked = (name) => `${name}@${manifestOf(join(ROOT, 'node_modules', name)).version}`;

/** `npm test` exports its own project's settings, which would point a nested package manager back at the checkout. */
const OUTSIDE = Object.fromEntries(
  Object.keys(process.env)
    .filter((name) =>
      /^(npm_(package_|lifecycle_|command|config_(local_prefix|workspaces))|INIT_CWD|NODE_ENV)/.test(name),
    )
    .map((name) => [name, undefined]),
);

/** The environment of a user's shell. */
export const userEnv = (more = {}) => ({ ...OUTSIDE, ...NO_TELEMETRY, ...more });

/** Runs a program as a user would, and gives its output. Fails the test if the program fails. */
export async function succeed(cwd, [program, ...args], env = {}) {
  const { child, done } = start(program, args, { cwd, env: userEnv(env) });
  // A program that hangs must not outlive the run.
  const timer = setTimeout(() => child.kill('SIGKILL'), 600_000);
  const { status, stdout, stderr } = await done.finally(() => clearTimeout(timer));
  expect(status, `${stdout}\n${stderr}`).toBe(0);
  return stdout;
}

/** Packages come from npm's cache where they can. */
export const npm = (cwd, ...args) => succeed(cwd, ['npm', ...args, '--prefer-offline', '--no-audit', '--no-fund']);

/** The first test file to ask fills the folder, and the others wait for it. */
async function once(name, fill) {
  const folder = join(inject('runFolder'), name);
  const outcome = `${folder}.outcome`;
  // This is undefined if the folder was there.
  if (mkdirSync(folder, { recursive: true })) {
    const failure = await fill(folder).then(
      () => '',
      (error) => String(error),
    );
    writeFileSync(`${outcome}.part`, failure);
    renameSync(`${outcome}.part`, outcome);
  }
  while (!existsSync(outcome)) await sleep(100);
  expect(readFileSync(outcome, 'utf8')).toBe('');
  return folder;
}

/** The tarball of what is built. It is packed from a copy with no `prepare`, which would rebuild dist/ under other tests. */
export async function tarball() {
  const { scripts: _, ...manifest } = manifestOf(ROOT);
  const folder = await once('tarball', async (copy) => {
    for (const part of [...manifest.files, 'README.md', 'LICENSE']) {
      cpSync(join(ROOT, part), join(copy, part), { recursive: true });
    }
    writeFileSync(join(copy, 'package.json'), JSON.stringify(manifest));
    await npm(copy, 'pack');
  });
  return join(folder, `${manifest.name}-${manifest.version}.tgz`);
}

/** A new folder for an app, which sees the installed tarball, Drizzle, pg, viem and zod, and nothing else. */
export async function appFolder() {
  const installation = await once('apps', async (folder) => {
    writeFileSync(join(folder, 'package.json'), '{ "private": true }');
    await npm(folder, 'install', await tarball(), ...['drizzle-orm', 'pg', 'viem', 'zod'].map(locked));
  });
  return mkdtempSync(join(installation, 'app-'));
}
