// What withEvm costs for a page of 20 rows, beside plain Drizzle on text columns, behind a proxy that counts round trips.
import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { address, type Hex, param, uint256, withEvm } from 'drizzle-evm';
import { eq, like, type SQL, sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, numeric, pgTable, text } from 'drizzle-orm/pg-core';
import { createTables } from '../test/support/create-tables.js';
import { median } from './measure.js';
import { figures, heading, verdict } from './report.js';
import { randomHex } from './rows.js';
import type { Server } from './server.js';

const [OWNERS, PAGE] = [500, 20];
const [RUNS, WARM_UP] = [3000, 500];

const ours = pgTable('ours', { id: integer().primaryKey(), owner: address(), label: text(), amount: uint256() });
const asText = pgTable('as_text', {
  id: integer().primaryKey(),
  owner: text(),
  label: text(),
  amount: numeric({ mode: 'bigint' }),
});

type Table = typeof ours;

const CASES: Record<string, (t: Table, owner: Hex) => SQL> = {
  eq: (t, owner) => eq(t.owner, owner),
  'a value beside the column, in raw SQL': (t, owner) => sql`${t.owner} = ${owner}`,
  param: (t, owner) => sql`${t.owner} = ${t === ours ? param(t.owner, owner) : owner}`,
  'a 0x value beside a text column': (t, owner) => eq(t.label, owner),
  'a 0x pattern': (t, owner) => like(t.label, `${owner}%`),
  'a 0x literal': (t, owner) => sql`${t.label} = ${sql.raw(`'${owner}'`)}`,
  'a bare parameter': (_, owner) => sql`owner = ${owner}`,
};

/** A round trip begins each time that the client speaks after the server has. */
async function countingProxy(url: string): Promise<{ url: string; trips: number; stop(): void }> {
  const target = new URL(url);
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: target.hostname, port: Number(target.port), noDelay: true });
    let wasAnswered = true;
    client.on('data', () => {
      proxy.trips += Number(wasAnswered);
      wasAnswered = false;
    });
    upstream.on('data', () => {
      wasAnswered = true;
    });
    client.pipe(upstream).pipe(client);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const port = String((server.address() as AddressInfo).port);
  const proxy = { url: Object.assign(new URL(url), { port }).href, trips: 0, stop: () => void server.close() };
  return proxy;
}

export function benchQueries(server: Server): Promise<void> {
  heading(`A page of ${PAGE} rows, on pg: withEvm, beside plain Drizzle on text`);
  return server.withDatabase(async (scratch) => {
    const owners = randomHex(OWNERS, 20);
    const rows = owners.flatMap((owner, at) =>
      Array.from({ length: PAGE }, (_, i) => ({ id: at * PAGE + i, owner, label: owner, amount: 10n ** 18n })),
    );
    await createTables(scratch.db, { ours, asText });
    for (const table of [ours, asText]) {
      await scratch.db.insert(table as Table).values(rows);
      await scratch.db.execute(
        sql`create index on ${table} (owner); create index on ${table} (label text_pattern_ops); analyze`,
      );
    }
    const proxy = await countingProxy(scratch.url);
    const plain = drizzle(proxy.url);
    await plain.execute('select');
    const sides = [
      [withEvm(plain), ours],
      [plain, asText as unknown as Table],
      [withEvm(plain), asText as unknown as Table],
    ] as const;
    for (const [name, where] of Object.entries(CASES)) {
      const [times, trips] = [sides.map((): number[] => []), sides.map(() => 0)];
      // The sides take turns query by query, so that drift in the machine hits all alike.
      for (let run = 0; run < sides.length * RUNS; run++) {
        const side = (run + Math.floor(run / sides.length)) % sides.length;
        const [db, table] = sides[side] as (typeof sides)[number];
        const [before, start] = [proxy.trips, performance.now()];
        const found = await db
          .select()
          .from(table)
          .where(where(table, owners[run % OWNERS] as Hex))
          .limit(PAGE);
        if (run >= sides.length * WARM_UP) times[side]?.push(1000 * (performance.now() - start));
        if (found.length !== PAGE) throw new Error(`${name} found ${found.length} rows`);
        trips[side] = Math.max(trips[side] as number, proxy.trips - before);
      }
      const [ourTime, textTime, wrappedTime] = times.map(median) as [number, number, number];
      figures({ [name]: ourTime, '  plain Drizzle, on text': textTime, '  withEvm, on text': wrappedTime }, 'µs');
      const isBare = name === 'a bare parameter';
      verdict('its time on text', wrappedTime / textTime, isBare ? undefined : { atMost: 1.1 });
      verdict('its time on bytea, with checksums', ourTime / textTime, isBare ? undefined : { atMost: 1.1 });
      verdict('its most round trips', trips[0] as number, { atMost: (trips[1] as number) + Number(isBare) }, '');
    }
    await plain.$client.end();
    proxy.stop();
  });
}
