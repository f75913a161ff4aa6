import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../../test/support/ports.js';

const cwd = join(import.meta.dirname, '../ponder');
const PACKAGE = join(cwd, 'node_modules/ponder');

/** Returns Ponder's version. */
export function installPonder(): string {
  if (!existsSync(PACKAGE))
    execFileSync('npm', ['ci', '--prefix', cwd], { cwd, stdio: ['ignore', 'ignore', 'inherit'] });
  return JSON.parse(readFileSync(join(PACKAGE, 'package.json'), 'utf8')).version;
}

/** Runs Ponder until it says that it is ready, which is when the rows are stored and their indexes built. */
export async function runPonder(url: string, databaseUrl: string, lastBlock: number): Promise<void> {
  const port = await freePort();
  const env = {
    ...process.env,
    RPC_URL: url,
    DATABASE_URL: databaseUrl,
    LAST_BLOCK: String(lastBlock),
    PONDER_TELEMETRY_DISABLED: '1',
  };
  const args = [
    'start',
    '--schema',
    'public',
    '--hostname',
    '127.0.0.1',
    '--port',
    String(port),
    '--log-level',
    'warn',
  ];
  const child = spawn(join(cwd, 'node_modules/.bin/node'), [join(cwd, 'node_modules/.bin/ponder'), ...args], {
    cwd,
    env,
    stdio: ['ignore', 'inherit', 'inherit'],
  });
  const exited = once(child, 'exit');
  const ready = (): Promise<boolean> =>
    fetch(`http://127.0.0.1:${port}/ready`).then(
      ({ ok }) => ok,
      () => false,
    );
  try {
    for (const deadline = Date.now() + 30 * 60_000; !(await ready()); await sleep(200)) {
      if (child.exitCode !== null || Date.now() > deadline) throw new Error('Ponder did not finish');
    }
  } finally {
    child.kill('SIGKILL');
    await exited;
  }
}
