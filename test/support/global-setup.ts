// Finds the Postgres server that the tests share, and says which it is.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { ensurePostgres } from '../../scripts/postgres-programs.mjs';
import { startPostgres } from './postgres-server.js';

async function dockerAnswers() {
  const { getContainerRuntimeClient } = await import('testcontainers');
  return getContainerRuntimeClient().then(
    () => true,
    () => false,
  );
}

async function findServer() {
  const { DATABASE_URL, POSTGRES_IMAGE = 'postgres:18-alpine', REQUIRE_DOCKER } = process.env;
  if (DATABASE_URL && !REQUIRE_DOCKER) return { source: 'DATABASE_URL', url: DATABASE_URL, stop() {} };
  if (await dockerAnswers()) {
    const { PostgreSqlContainer } = await import('@testcontainers/postgresql');
    const container = await new PostgreSqlContainer(POSTGRES_IMAGE).start();
    const source = `a Testcontainers container of ${POSTGRES_IMAGE}`;
    return { source, url: container.getConnectionUri(), stop: () => container.stop(), docker: true };
  }
  if (REQUIRE_DOCKER) throw new Error('REQUIRE_DOCKER is set, but no Docker engine answers');
  ensurePostgres();
  return { source: "this machine's programs", ...(await startPostgres()) };
}

export default async function setup(project) {
  const server = await findServer();
  const client = new pg.Client(server.url);
  await client.connect();
  const { rows } = await client.query('show server_version');
  await client.end();
  console.log(`Testing against Postgres ${rows[0].server_version}, from ${server.source}`);
  project.provide('serverUrl', server.url);
  project.provide('docker', server.docker ?? false);
  // For what is made once and shared by the test files of a run.
  const runFolder = await mkdtemp(join(tmpdir(), 'drizzle-evm-run-'));
  project.provide('runFolder', runFolder);
  return async () => {
    await server.stop();
    await rm(runFolder, { recursive: true, force: true });
  };
}
