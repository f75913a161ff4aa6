import { execFile, spawnSync } from 'node:child_process';
import { promisify } from 'node:util';

/** The major version of the `pg_dump` on the path. It dumps no server that is newer than itself. */
export function pgDumpVersion() {
  const { stdout } = spawnSync('pg_dump', ['--version'], { encoding: 'utf8' });
  return Number(/\d+/.exec(stdout ?? '')?.[0] ?? 0);
}

export async function dump(url) {
  return (await promisify(execFile)('pg_dump', ['--no-sync', url], { maxBuffer: 2 ** 28 })).stdout;
}

export async function restore(url, script) {
  const restoring = promisify(execFile)('psql', ['-X', '-q', '-1', '-v', 'ON_ERROR_STOP=1', '-f', '-', url]);
  // A newer pg_dump than the server writes this setting, which the server does not know.
  restoring.child.stdin.end(script.replace(/^SET transaction_timeout = 0;$/m, ''));
  await restoring;
}
