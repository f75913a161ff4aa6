import { drizzle, type NodePgDatabase } from 'drizzle-orm/node-postgres';
import pg from 'pg';
import { ensurePostgres } from '../scripts/postgres-programs.mjs';
import { startPostgres } from '../test/support/postgres-server.js';

export interface Scratch {
  readonly url: string;
  readonly pool: pg.Pool;
  readonly db: NodePgDatabase;
}

export interface Server {
  readonly version: string;
  /** A folder that the server may write. */
  readonly folder: string;
  /** Runs `work` on an empty database, with no earlier case's writes left to flush. */
  withDatabase<Value>(work: (scratch: Scratch) => Promise<Value>): Promise<Value>;
  stop(): Promise<void>;
}

export async function startServer(): Promise<Server> {
  // Durable, as in production, but with no checkpoint or vacuum falling on one case and not another.
  const settings = {
    fsync: 'on',
    shared_buffers: '1GB',
    max_wal_size: '16GB',
    checkpoint_timeout: '1h',
    autovacuum: 'off',
  };
  ensurePostgres();
  const server = await startPostgres({ settings });
  const admin = new pg.Pool({ connectionString: server.url });
  return {
    version: (await admin.query('show server_version')).rows[0].server_version,
    folder: server.folder,
    async withDatabase<Value>(work: (scratch: Scratch) => Promise<Value>): Promise<Value> {
      await admin.query('create database bench');
      await admin.query('checkpoint');
      const url = server.url.replace(/\w+$/, 'bench');
      const pool = new pg.Pool({ connectionString: url }).on('error', () => {});
      try {
        return await work({ url, pool, db: drizzle({ client: pool }) });
      } finally {
        await pool.end();
        await admin.query('drop database bench with (force)');
      }
    },
    stop: () => admin.end().then(server.stop),
  };
}
