import { PGlite } from '@electric-sql/pglite';
import { sql } from 'drizzle-orm';
import { drizzle as overPg } from 'drizzle-orm/node-postgres';
import { drizzle as overPglite } from 'drizzle-orm/pglite';
import { drizzle as overPostgresJs } from 'drizzle-orm/postgres-js';
import pg from 'pg';
import postgres from 'postgres';
import { afterAll, beforeAll } from 'vitest';
import { queryRows } from '../../../src/drivers/database.js';
import { createDatabase } from '../../support/database.js';

/** `pg` streams COPY, PGlite takes it in pieces, and postgres.js goes by INSERT. */
export const DRIVERS = ['pg', 'PGlite', 'postgres.js'];

async function open(driver, options) {
  if (driver === 'PGlite') {
    const client = new PGlite();
    return { db: overPglite({ client }), close: () => client.close() };
  }
  const { url, drop } = await createDatabase();
  if (driver === 'pg') {
    const client = new pg.Pool({ connectionString: url, ...options }).on('error', () => {});
    return { db: overPg({ client }), close: () => client.end().then(drop) };
  }
  const client = postgres(url, { onnotice() {}, ...options });
  return { db: overPostgresJs({ client }), close: () => client.end().then(drop) };
}

/** A database on this driver, for the `describe` block. */
export function databaseOn(driver, options = {}) {
  const t = { rows: (text) => queryRows(t.db, sql.raw(text)) } as Awaited<ReturnType<typeof open>> & { rows };
  beforeAll(async () => {
    Object.assign(t, await open(driver, options));
  });
  afterAll(() => t.close?.());
  return t;
}

/** Logs each statement that writes the table. Returns a function that gives their kinds, in order, and clears them. */
export async function watchStatements(t, table) {
  await t.rows('create table if not exists statements (id serial, kind text)');
  await t.rows(`create or replace function log_statement() returns trigger language plpgsql as
    $$ begin insert into statements (kind) values (split_part(current_query(), ' ', 1)); return null; end $$`);
  await t.rows(`create trigger watch after insert on ${table} execute function log_statement()`);
  return async () =>
    (await t.rows('with gone as (delete from statements returning *) select kind from gone order by id')).map(
      ({ kind }) => kind,
    );
}
