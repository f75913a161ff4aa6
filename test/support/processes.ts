import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Starts a program. `output` fills as it runs; `done` resolves with that and the exit status. */
export function start(program, args, { env = {}, cwd = ROOT } = {}) {
  const child = spawn(program, args, { cwd, env: { ...process.env, DATABASE_URL: '', ...env } });
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr']) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      output[stream] += text;
    });
  }
  const done = once(child, 'close').then(([status, signal]) => ({ ...output, status, signal }));
  return { child, output, done };
}

export const run = (program, args, options?) => start(program, args, options).done;

/** The built `drizzle-evm` command. */
export const startCli = (args, options?) => start(process.execPath, [join(ROOT, 'dist/cli/main.js'), ...args], options);
export const runCli = (args, options?) => startCli(args, options).done;

/** A folder for the running test. Inside the checkout it sees the checkout's packages; outside it sees none. */
export async function testFolder({ inCheckout = false } = {}) {
  const parent = inCheckout ? join(ROOT, '.scratch') : tmpdir();
  await mkdir(parent, { recursive: true });
  const folder = await mkdtemp(join(parent, 'drizzle-evm-'));
  onTestFinished(() => rm(folder, { recursive: true, force: true }));
  return folder;
}
