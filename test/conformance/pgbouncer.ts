import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { freePort } from '../support/ports.js';
import { serverFolder, unprivileged, waitForPostgres } from '../support/postgres-server.js';
import { findTool } from './tools.js';

export const pgbouncer = findTool('pgbouncer');

/** PgBouncer in transaction mode, in front of a private server. */
export async function startPgBouncer(server) {
  const folder = await serverFolder();
  const port = await freePort();
  const settings = {
    listen_addr: '127.0.0.1',
    listen_port: port,
    unix_socket_dir: '',
    auth_type: 'any',
    pool_mode: 'transaction',
    // Wipes the session after every transaction, so that anything which counts on one fails every time.
    server_reset_query: 'discard all',
    server_reset_query_always: 1,
  };
  const lines = Object.entries(settings).map(([name, value]) => `${name} = ${value}`);
  const file = join(folder, 'pgbouncer.ini');
  const databases = ['[databases]', `* = host=127.0.0.1 port=${server.port} user=postgres`];
  await writeFile(file, [...databases, '[pgbouncer]', ...lines, ''].join('\n'));
  const child = spawn(pgbouncer.path, [file], { cwd: folder, stdio: ['ignore', 'ignore', 'pipe'], ...unprivileged });
  let log = '';
  child.stderr.on('data', (chunk) => {
    log = (log + chunk).slice(-2000);
  });
  const url = `postgres://postgres@127.0.0.1:${port}/postgres`;
  await waitForPostgres(url, () => child.exitCode !== null && `PgBouncer did not start:\n${log}`);
  return {
    port,
    async stop() {
      if (child.kill('SIGKILL')) await once(child, 'exit');
      await rm(folder, { recursive: true, force: true });
    },
  };
}
