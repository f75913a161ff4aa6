// Finds the Postgres server that the tests share, and says which it is. With none, they run on PGlite or are skipped.
// REQUIRE_TOOLS fails the run instead, REQUIRE_DOCKER takes only a container, and PGLITE_ONLY looks for no server.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { hasPostgres } from '../../scripts/postgres-programs.mjs';
import { startPostgres } from './postgres-server.js';

async function dockerAnswers() {
  const { getContainerRuntimeClient } = await import('testcontainers');
  return getContainerRuntimeClient().then(
    () => true,
    () => false,
  );
}

async function findServer() {
  const { DATABASE_URL, POSTGRES_IMAGE = 'postgres:18-alpine', REQUIRE_DOCKER, PGLITE_ONLY } = process.env;
  if (PGLITE_ONLY) return undefined;
  if (DATABASE_URL && !REQUIRE_DOCKER) return { source: 'DATABASE_URL', url: DATABASE_URL, stop() {} };
  if (await dockerAnswers()) {
    const { PostgreSqlContainer } = await import('@testcontainers/postgresql');
    const container = await new PostgreSqlContainer(POSTGRES_IMAGE).start();
    const source = `a Testcontainers container of ${POSTGRES_IMAGE}`;
    return { source, url: container.getConnectionUri(), stop: () => container.stop(), docker: true };
  }
  if (REQUIRE_DOCKER) throw new Error('REQUIRE_DOCKER is set, but no Docker engine answers');
  return hasPostgres() ? { source: "this machine's programs", ...(await startPostgres()) } : undefined;
}

async function versionOf(url) {
  const client = new pg.Client(url);
  await client.connect();
  const { rows } = await client.query('show server_version').finally(() => client.end());
  return rows[0].server_version;
}

export default async function setup(project) {
  const server = await findServer();
  if (!server && process.env.REQUIRE_TOOLS) throw new Error('REQUIRE_TOOLS is set, but there is no Postgres server');
  if (server) console.log(`Testing against Postgres ${await versionOf(server.url)}, from ${server.source}`);
  else console.log('Testing against PGlite, as there is no Postgres server');
  project.provide('serverUrl', server?.url);
  project.provide('docker', server?.docker ?? false);
  // For what is made once and shared by the test files of a run.
  const runFolder = await mkdtemp(join(tmpdir(), 'drizzle-evm-run-'));
  project.provide('runFolder', runFolder);
  return async () => {
    await server?.stop();
    await rm(runFolder, { recursive: true, force: true });
  };
}
