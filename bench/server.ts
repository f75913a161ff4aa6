import { drizzle, type NodePgDatabase } from 'drizzle-orm/node-postgres';
import pg from 'pg';
import { ensurePostgres } from '../scripts/postgres-programs.mjs';
import { startPostgres } from '../test/support/postgres-server.js';

export interface Scratch {
  readonly url: string;
  readonly pool: pg.Pool;
  readonly db: NodePgDatabase;
}

type WithDatabase = <Value>(work: (scratch: Scratch) => Promise<Value>) => Promise<Value>;

export interface Server {
  readonly version: string;
  /** A folder that the server may write. */
  readonly folder: string;
  /** Runs `work` on an empty database, with no earlier case's writes left to flush. */
  readonly withDatabase: WithDatabase;
  /** For a database that is slow to fill: `fill` runs once, and `work` gets a `withDatabase` that starts from a copy. */
  withTemplate<Value>(
    fill: (scratch: Scratch) => Promise<unknown>,
    work: (withCopy: WithDatabase) => Promise<Value>,
  ): Promise<Value>;
  stop(): Promise<void>;
}

/** Without a major version, it takes the newest that is installed. */
export async function startServer(major?: number): Promise<Server> {
  // Durable, as in production, but with no checkpoint or vacuum falling on one case and not another.
  const settings = {
    fsync: 'on',
    shared_buffers: '1GB',
    max_wal_size: '16GB',
    checkpoint_timeout: '1h',
    autovacuum: 'off',
  };
  ensurePostgres(major);
  const server = await startPostgres({ settings, version: major });
  const admin = new pg.Pool({ connectionString: server.url });
  async function create<Value>(
    name: string,
    template: string,
    work: (scratch: Scratch) => Promise<Value>,
  ): Promise<Value> {
    await admin.query(`create database ${name} template ${template} strategy file_copy`);
    await admin.query('checkpoint');
    const url = server.url.replace(/\w+$/, name);
    const pool = new pg.Pool({ connectionString: url }).on('error', () => {});
    return work({ url, pool, db: drizzle({ client: pool }) }).finally(() => pool.end());
  }
  const drop = (name: string): Promise<unknown> => admin.query(`drop database ${name} with (force)`);
  const copyOf =
    (template: string): WithDatabase =>
    (work) =>
      create('bench', template, work).finally(() => drop('bench'));
  return {
    version: (await admin.query('show server_version')).rows[0].server_version,
    folder: server.folder,
    withDatabase: copyOf('template1'),
    withTemplate: (fill, work) =>
      create('filled', 'template1', fill)
        .then(() => work(copyOf('filled')))
        .finally(() => drop('filled')),
    stop: () => admin.end().then(server.stop),
  };
}
