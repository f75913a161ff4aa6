// What withEvm adds to the smallest query there is: one row by its key, over loopback.
import { Address, address, param, placeholder, uint256, withEvm } from 'drizzle-evm';
import { copyInto } from 'drizzle-evm/pg';
import { eq, type SQL, sql } from 'drizzle-orm';
import { pgTable } from 'drizzle-orm/pg-core';
import { median } from './measure.js';
import { figures, heading, verdict } from './report.js';
import { randomHex } from './rows.js';
import type { Server } from './server.js';

const ROWS = 10_000;
const RUNS = 6000;
const WARM_UP = 1000;

const balances = pgTable('balances', { owner: address().primaryKey(), amount: uint256().notNull() });

type Owner = typeof balances.$inferSelect.owner;

/** Median microseconds. The cases take turns query by query, so that drift in the machine hits all alike. */
async function latencies<Name extends string>(
  owners: readonly Owner[],
  cases: Record<Name, (owner: Owner) => PromiseLike<unknown[]>>,
): Promise<Record<Name, number>> {
  const names = Object.keys(cases) as Name[];
  const times = new Map(names.map((name) => [name, [] as number[]]));
  for (let run = 0, next = 0; run < RUNS; run++) {
    for (const turn of names.keys()) {
      const name = names[(run + turn) % names.length] as Name;
      const start = performance.now();
      const rows = await cases[name](owners[next++ % owners.length] as Owner);
      if (run >= WARM_UP) times.get(name)?.push(1000 * (performance.now() - start));
      if (rows.length !== 1) throw new Error(`${name} found ${rows.length} rows`);
    }
  }
  return Object.fromEntries([...times].map(([name, each]) => [name, median(each)])) as Record<Name, number>;
}

export function benchQueries(server: Server): Promise<void> {
  heading('One row by its key, on pg');
  return server.withDatabase(async ({ db: plain }) => {
    const db = withEvm(plain);
    const owners = randomHex(ROWS, 20).map(Address.cast);
    await db.execute('create table balances (owner bytea primary key, amount numeric(78, 0) not null)');
    await copyInto(
      db,
      balances,
      owners.map((owner) => ({ owner, amount: 1n })),
    );
    await db.execute('analyze balances');
    const find = (on: typeof db, where: SQL) => on.select().from(balances).where(where);
    const byColumn = find(db, eq(balances.owner, placeholder(balances.owner, 'owner'))).prepare('by_column');
    const byName = find(db, sql`owner = ${sql.placeholder('owner')}`).prepare('by_name');
    const times = await latencies(owners, {
      'eq, without withEvm': (owner) => find(plain, eq(balances.owner, owner)),
      eq: (owner) => find(db, eq(balances.owner, owner)),
      param: (owner) => find(db, sql`${balances.owner} = ${param(balances.owner, owner)}`),
      'a bare value beside the column': (owner) => find(db, sql`${balances.owner} = ${owner}`),
      'a bare value whose type is asked for': (owner) => find(db, sql`owner = ${owner}`),
      'prepared, with placeholder': (owner) => byColumn.execute({ owner }),
      'prepared, with a bare value whose type is asked for': (owner) => byName.execute({ owner }),
    });
    figures(times, 'µs');
    verdict('no 0x string, to an unwrapped query', times.eq / times['eq, without withEvm'], { atMost: 1.05 });
    for (const [name, peer] of [
      ['a bare value beside the column', 'param'],
      ['a bare value whose type is asked for', 'param'],
      ['prepared, with a bare value whose type is asked for', 'prepared, with placeholder'],
    ] as const) {
      verdict(`${name}, to ${peer}`, times[name] / times[peer], { atMost: 1.1 });
    }
  });
}
