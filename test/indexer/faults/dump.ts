// Dumps and restores a server of the oldest version, with that version's own programs.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { OLDEST, postgresPrograms } from '../../../scripts/postgres-programs.mjs';

let programs: string;
function run(name, args) {
  programs ??= postgresPrograms(OLDEST);
  return promisify(execFile)(join(programs, name), args, { maxBuffer: 2 ** 28 });
}

export async function dump(url, ...flags) {
  return (await run('pg_dump', ['--no-sync', ...flags, url])).stdout;
}

export async function restore(url, script) {
  const restoring = run('psql', ['-X', '-q', '-1', '-v', 'ON_ERROR_STOP=1', '-f', '-', url]);
  restoring.child.stdin.end(script);
  await restoring;
}
