import { sql } from 'drizzle-orm';
import { pgTable, text } from 'drizzle-orm/pg-core';
import { drizzle as overProxy } from 'drizzle-orm/pg-proxy';
import { beforeAll, describe, expect, test } from 'vitest';
import { address, bytes, withEvm } from '../../../src/index.js';
import { copyInto } from '../../../src/pg/index.js';
import { createTables } from '../../support/create-tables.js';
import { A, MISTYPED } from '../../support/values.js';
import { databaseOn } from './paths.js';

const things = pgTable('things', { owner: address(), input: bytes(), signers: address().array(), note: text() });

const ROWS = {
  bare: { owner: sql`${A}`, input: sql`${'0xabcd'}` },
  'in a function': { owner: sql`coalesce(null::bytea, ${A})` },
  cast: { input: sql`${A}::bytea`, signers: sql`array[${A}]::bytea[]` },
  'for a text column': { note: sql`${A}`, owner: A },
  'as a plain value of a text column': { note: A, owner: sql`null` },
  mistyped: { owner: sql`${MISTYPED}` },
};

describe.each(['pg', 'postgres.js', 'pg-proxy'])('under withEvm on %s', (driver) => {
  const t = databaseOn(driver === 'pg-proxy' ? 'pg' : driver);
  beforeAll(() => createTables(t.db, { things }));

  const proxied = (text, values, method) =>
    t.db.$client.query({ text, values, rowMode: method === 'all' ? 'array' : undefined });

  async function outcome(write) {
    const db = withEvm(driver === 'pg-proxy' ? overProxy(proxied) : t.db);
    const code = await (async () => void (await write(db)))().catch((error) => error.code);
    return { code, stored: await t.rows('delete from things returning things::text') };
  }

  test.each(Object.keys(ROWS))('a 0x string in sql, %s, is loaded as db.insert would', async (name) => {
    const loaded = await outcome((db) => copyInto(db, things, [{ owner: A }, ROWS[name]]));
    expect(loaded).toEqual(await outcome((db) => db.insert(things).values([{ owner: A }, ROWS[name]])));
    // "0x" stored as characters.
    expect(JSON.stringify(loaded.stored)).not.toContain('x3078');
    if (driver !== 'pg-proxy') expect(loaded.code).toBe(name === 'mistyped' ? 'invalid_checksum' : undefined);
  });
});
